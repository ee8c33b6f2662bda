// Trains an RBM on the 10×10 Heisenberg model, and times `ketgraph measure` for S·S between all pairs of sites, as a whole
// command and from an empty kernel cache.
//   node bench/correlations.js [STEPS OF TRAINING]
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { here, shown } from './harness.js'

const folder = mkdtempSync(join(tmpdir(), 'ketgraph-bench-'))
const [spec, out] = ['spec.json', 'trained'].map((name) => join(folder, name))

function ketgraph(cache, ...args) {
  const { status, stdout } = spawnSync(process.execPath, [here('../dist/runtime/cli/main.js'), ...args, '--json'], {
    env: { ...process.env, KETGRAPH_CACHE: join(folder, cache) },
    stdio: ['ignore', 'pipe', 'inherit'],
    maxBuffer: 2 ** 26,
  })
  if (status !== 0) throw new Error(`ketgraph ${args[0]} failed`)
  return JSON.parse(stdout)
}

// The sign rule is written out, so that the correlations are those of the physical spins.
const heisenberg = 'Sz(i)*Sz(j) + (-1)**(i + i//10 + j + j//10)*(Sx(i)*Sx(j) + Sy(i)*Sy(j))'
const lattice = {
  graph: { kind: 'square', length: 10 },
  hilbert: { kind: 'spin', totalSz: 0 },
  hamiltonian: `sum(${heisenberg} for i, j in edges)`,
  model: { kind: 'rbm' },
  optimizer: { kind: 'sgd', learningRate: 0.02 },
}

try {
  writeFileSync(spec, JSON.stringify(lattice))
  ketgraph('training', 'run', spec, '--out', out, '--steps', process.argv[2] ?? '150', '--samples', '512', '--quiet')
  writeFileSync(
    spec,
    JSON.stringify({ ...lattice, observables: { ss: `[[${heisenberg} for j in sites] for i in sites]` } }),
  )
  const start = performance.now()
  const { energy, observables } = ketgraph('empty', 'measure', spec, '--params', `${out}.mpack`, '--samples', '4096')
  const seconds = (performance.now() - start) / 1000
  const bonds = observables.ss.flatMap((row, i) => [row[(i + 10) % 100], row[i - (i % 10) + ((i + 1) % 10)]])
  console.table({
    entries: observables.ss.flat().length,
    seconds: Number(shown(seconds)),
    energy: energy.mean,
    'sum over the bonds': bonds.reduce((sum, { mean }) => sum + mean, 0),
  })
} finally {
  rmSync(folder, { recursive: true })
}
