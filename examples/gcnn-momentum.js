// The lowest triplet of the J1-J2 model on the 4×4 square, picked by its symmetry. It has the momentum (π, π), and its
// member with Sz = 0 is odd under turning all spins over. Run it with: node examples/gcnn-momentum.js
import { exact, hilbert, readSpec, run, showEstimate } from 'ketgraph'
import { fileURLToPath } from 'node:url'

const ground = await readSpec(fileURLToPath(new URL('gcnn-j1-j2.yaml', import.meta.url)))
const model = { ...ground.model, momentum: [Math.PI, Math.PI], parity: -1 }

const { energy } = await run({ ...ground, model })
// No singlet has Sz = 1, so the triplet is the lowest state there.
const [level] = (await exact({ ...ground, hilbert: hilbert.spin({ totalSz: 1 }) })).energies
const error = Math.abs(energy.mean / level - 1)
console.log(`E1  ${showEstimate(energy)}  exact ${level.toFixed(6)}  relative error ${error.toExponential(1)}`)
