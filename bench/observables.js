// Times `ketgraph measure` with many observables, as a whole command and from an empty kernel cache.
//   node bench/observables.js
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { here, shown } from './harness.js'

const pair = (kind, i, j) => ({ kind: 'product', factors: [i, j].map((site) => ({ kind, site })) })
const correlations = {
  ZZ: (i, j) => pair('sigmaz', i, j),
  XX: (i, j) => pair('sigmax', i, j),
  'S·S': (i, j) => ({ kind: 'sum', terms: ['sigmax', 'sigmay', 'sigmaz'].map((kind) => pair(kind, i, j)) }),
}

/** Measures the first `count` pairs of sites, from (0, 1) on. */
function seconds(length, correlation, count, nSamples) {
  const sites = length ** 2
  const pairs = Array.from({ length: count }, (_, n) => [Math.floor((n + 1) / sites) % sites, (n + 1) % sites])
  const spec = {
    graph: { kind: 'square', length },
    hilbert: { kind: 'spin', totalSz: correlation === 'S·S' ? 0 : undefined },
    hamiltonian: correlation === 'S·S' ? { kind: 'heisenberg' } : { kind: 'ising', h: 3 },
    model: { kind: 'rbm' },
    state: { kind: 'monteCarlo', nSamples },
    observables: Object.fromEntries(pairs.map(([i, j]) => [`${i}_${j}`, correlations[correlation](i, j)])),
  }
  const folder = mkdtempSync(join(tmpdir(), 'ketgraph-bench-'))
  const path = join(folder, 'spec.json')
  writeFileSync(path, JSON.stringify(spec))
  const start = performance.now()
  const { status } = spawnSync(process.execPath, [here('../dist/runtime/cli/main.js'), 'measure', path, '--json'], {
    env: { ...process.env, KETGRAPH_CACHE: folder },
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  if (status !== 0) process.exitCode = 1
  rmSync(folder, { recursive: true })
  return (performance.now() - start) / 1000
}

const table = {}
for (const [length, correlation, nSamples] of [
  [6, 'ZZ', 1024],
  [6, 'XX', 1024],
  [10, 'S·S', 4096],
]) {
  const [two, all] = [2, length ** 4].map((count) => seconds(length, correlation, count, nSamples))
  table[`${length ** 4} ${correlation} on ${length}×${length}, ${nSamples} samples`] = {
    'two (s)': Number(shown(two)),
    'all (s)': Number(shown(all)),
    ratio: Number(shown(all / two)),
  }
}
console.table(table)
