// Times the operator compiler on large expressions, and the kernel for one row.
//   node bench/operators.js
import { buildKernel } from '../dist/compiler/kernel/builder.js'
import { add, at, load, mod } from '../dist/compiler/kernel/expression.js'
import { rowProgram } from '../dist/compiler/row/program.js'
import { packValues } from '../dist/compiler/row/reader.js'
import { rowWriter } from '../dist/compiler/row/writer.js'
import { compileProblem } from '../dist/compiler/problem/problem.js'
import { orThrow } from '../dist/dsl/base/error.js'
import { randomConfiguration } from '../dist/dsl/hilbert/configuration.js'
import { seeded } from '../dist/dsl/base/random.js'
import { graph, hilbert, op } from '../dist/index.js'
import { openDevice } from '../dist/runtime/devices/open.js'
import { shown } from './harness.js'

const range = (length) => Array.from({ length }, (_, i) => i)
const total = (matrix, n) => op.sum(range(n).map((site) => op.local([site], matrix)))
// prettier-ignore
const [X, Z] = [[[0, 1], [1, 0]], [[1, 0], [0, -1]]]
const onSpins = (n, ...matrices) => ({
  hilbert: hilbert.spin({ n }),
  hamiltonian: op.product(matrices.map((matrix) => total(matrix, n))),
})
const onSquare = (length, space, hamiltonian) => ({ graph: graph.square({ length }), hilbert: space, hamiltonian })

function folded(n) {
  let hamiltonian = 0
  for (let i = 0; i < n; i++)
    for (let j = 0; j < i; j++)
      hamiltonian = op.sum(hamiltonian, op.product(Math.sin(i * j + 1), op.sigmax(i), op.sigmax(j)))
  return { hilbert: hilbert.spin({ n }), hamiltonian }
}

function fourFermions(modes) {
  const terms = range(modes ** 4).map((n) => {
    const [a, b, c, d] = range(4).map((digit) => Math.floor(n / modes ** digit) % modes)
    return op.product(Math.sin(n * n), op.create(a), op.create(b), op.destroy(c), op.destroy(d))
  })
  return { hilbert: hilbert.fermions({ nOrbitals: modes, nFermions: modes >> 1 }), hamiltonian: op.sum(terms) }
}

const specs = {
  'Heisenberg 10×10': () => onSquare(10, hilbert.spin({ totalSz: 0 }), op.heisenberg()),
  'Hubbard 8×8': () => onSquare(8, hilbert.fermions({ s: 0.5, nFermionsPerSpin: [28, 28] }), op.hubbard({ U: 4 })),
  'Bose-Hubbard 8×8': () => onSquare(8, hilbert.fock({ nMax: 4, nParticles: 64 }), op.boseHubbard({ U: 4 })),
  '(ΣZ)(ΣX), 32 spins': () => onSpins(32, Z, X),
  '(ΣZ)(ΣX), 1000 spins': () => onSpins(1000, Z, X),
  '(ΣX)(ΣZ)(ΣX), 100 spins': () => onSpins(100, X, Z, X),
  '10⁵ terms, one at a time': () => folded(448),
  'four fermions, 15 modes': () => fourFermions(15),
}

function timed(compute) {
  const start = performance.now()
  return [compute(), (performance.now() - start) / 1000]
}

const device = await openDevice({ device: 'native', threads: 1 })
const [CONFIGURATIONS, ROWS] = [256, 64]

/** Each row gives one element, chosen at run time, so that the C compiler must compute them all. */
async function secondsPerRow(operator) {
  const { space, moveCount } = operator
  const kernel = buildKernel('rows', (k) => {
    const [configurations, out] = [k.buffer('configurations', 'int', 'read'), k.buffer('out', 'real', 'write')]
    const program = rowProgram([operator])
    const writer = rowWriter(k, program, k.table('values', packValues(program)), device.target)
    k.for(0, ROWS, (n) => {
      const row = k.let(mod(at(k.item, ROWS, n), CONFIGURATIONS))
      const { diagonal, element } = writer.write((site) => load(configurations, at(row, space.size, site)))
      k.single(() => k.store(out, row, add(diagonal.re, element(mod(row, moveCount)).re)))
    })
  })
  const loaded = await device.load(kernel)
  const buffers = {
    configurations: device.allocate('int', CONFIGURATIONS * space.size),
    out: device.allocate('real', CONFIGURATIONS),
  }
  for (const n of range(CONFIGURATIONS))
    device.write(buffers.configurations, randomConfiguration(space, seeded(n)), n * space.size)
  const items = Math.ceil(2e5 / moveCount)
  return Math.min(...range(5).map(() => timed(() => loaded.launch({ items, buffers }))[1])) / (items * ROWS)
}

const table = {}
for (const [name, write] of Object.entries(specs)) {
  const [spec, writing] = timed(write)
  const [{ hamiltonian }, compiling] = timed(() => orThrow(compileProblem(spec)))
  table[name] = {
    'as written': hamiltonian.written,
    moves: hamiltonian.moveCount + Number(hamiltonian.hasDiagonal),
    'write (s)': Number(shown(writing)),
    'compile (s)': Number(shown(compiling)),
    'row (ns)': Number(shown(1e9 * (await secondsPerRow(hamiltonian)))),
  }
}
console.log(device.description)
console.table(table)
device.close()
