// Times formulas with 10^5 terms, from the text to the compiled operator, and the refusal of ones that are too large.
//   node bench/formulas.js
import { compile, KetgraphError } from '../dist/index.js'
import { shown } from './harness.js'

const onRing = (length, hamiltonian) => ({ graph: { kind: 'chain', length }, hilbert: { kind: 'spin' }, hamiltonian })
const pairs = 'for i in sites for j in range(i)'
const writtenOut = Array.from({ length: 448 }, (_, i) =>
  Array.from({ length: i }, (_, j) => `${Math.sin(i * j + 1)}*X(${i})*X(${j})`),
)

const cases = {
  '100,128 terms X X / r³': onRing(448, `sum(X(i)*X(j)/distance(i, j)**3 ${pairs})`),
  '100,128 terms Z Z / r³': onRing(448, `sum(Z(i)*Z(j)/distance(i, j)**3 ${pairs})`),
  '100,128 terms, written out': onRing(448, writtenOut.flat().join(' + ')),
  'a range of 10^12': onRing(4, 'sum(X(0) for i in range(10**12))'),
  '10^12 numbers, in nested loops': onRing(1e4, 'sum(i*j*k for i in sites for j in sites for k in sites)'),
  '10^8 terms S·S': onRing(1e4, 'sum(SS(i, j) for i in sites for j in sites)'),
  '10^8 lists': onRing(1e4, 'len([[[i], [j]] for i in sites for j in sites])'),
  'a sum to the power 50': onRing(100, 'sum(X(i) + Z(i) for i in sites)**50'),
  'a product of 60 sums': onRing(60, 'prod(X(i) + Z(i) for i in sites)'),
}

for (const [name, spec] of Object.entries(cases)) {
  const start = process.cpuUsage()
  let outcome = 'compiled'
  try {
    compile(spec)
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    outcome = `refused (${error.kind})`
  }
  const { user, system } = process.cpuUsage(start)
  console.log(`${name.padEnd(34)}${outcome.padEnd(18)}${shown((user + system) / 1e6)} s of CPU`)
}
