// Checks `exact` against VarBench's energies, then times it beside NetKet's lanczos_ed on a Heisenberg ring.
//   node bench/exact.js [LENGTH = 24]     NetKet runs if $PYTHON has it.
import { execFileSync } from 'node:child_process'
import { exact } from '../dist/index.js'
import { here, netket, shown } from './harness.js'

const ring = (length) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin', totalSz: 0 },
  hamiltonian: { kind: 'heisenberg' },
})

const varBench = [
  ['Heisenberg ring of 20', ring(20), -35.617546119506],
  [
    'J1-J2 4×4 at J2 = 0.5',
    {
      ...ring(16),
      graph: { kind: 'square', length: 4, maxNeighborOrder: 2 },
      hamiltonian: { kind: 'heisenberg', J: [1, 0.5] },
    },
    -33.831693405579,
  ],
  [
    'Hubbard ring of 14 with 4 + 4 at U = 1',
    {
      ...ring(14),
      hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [4, 4] },
      hamiltonian: { kind: 'hubbard', U: 1 },
    },
    -12.76282278587,
  ],
]

const [length = '24', alone] = process.argv.slice(2)

if (alone) {
  const start = performance.now()
  const { energies } = await exact(ring(Number(length)), { device: 'native' })
  const [seconds, peakMiB] = [(performance.now() - start) / 1000, process.resourceUsage().maxRSS / 1024]
  console.log(JSON.stringify({ energy: energies[0], seconds, peakMiB }))
} else {
  for (const [name, spec, want] of varBench) {
    const [energy] = (await exact(spec, { device: 'native' })).energies
    console.log(`${name}: ${energy}, off by ${Math.abs(energy - want).toExponential(1)}`)
    if (!(Math.abs(energy - want) < 1e-8)) process.exitCode = 1
  }
  const ours = JSON.parse(execFileSync(process.execPath, [here('exact.js'), length, 'alone']))
  for (const [name, figures] of [
    ['ketgraph', ours],
    ['NetKet', netket()?.('exact.py', length)],
  ])
    if (figures)
      console.log(
        `Ring of ${length}, ${name}: ${figures.energy} in ${shown(figures.seconds)} s and ${shown(figures.peakMiB)} MiB`,
      )
}
