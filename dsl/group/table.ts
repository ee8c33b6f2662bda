/** Product tables, row-major: table[g·n + h] is the index of g⁻¹h, as in NetKet. */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import type { Permutations } from '../graph/lattice.ts'
import { compose, distinct } from './permutation.ts'

export const checkTableSize = (order: number): void =>
  checkLimit('groupEntries', order * order, 'the size of the product table', 'Use a smaller group')

export const orderOf = (table: Int32Array): number => Math.round(Math.sqrt(table.length))

/** The index of each element's inverse. The index of the identity is table[0], and need not be 0. */
export function inverses(table: Int32Array): Int32Array {
  const n = orderOf(table)
  return Int32Array.from({ length: n }, (_, g) => table[g * n + table[0]])
}

/** The product gh. */
export function multiplication(table: Int32Array): (g: number, h: number) => number {
  const n = orderOf(table)
  const inverse = inverses(table)
  return (g, h) => table[inverse[g] * n + h]
}

/**
 * The table of a group of n elements. `divide(g)` gives the row of g, and is called for a few generators only: the
 * other rows follow from (gs)⁻¹h = s⁻¹(g⁻¹h).
 */
function generate(n: number, divide: (g: number) => Int32Array): Int32Array {
  const table = new Int32Array(n * n)
  const generators: Int32Array[] = []
  const known = new Set<number>()
  for (let s = 0; s < n; s++) {
    if (known.has(s)) continue
    const row = divide(s)
    const identity = row[s]
    generators.push(row)
    table.set(row, s * n)
    for (const g of known.add(s)) {
      const dividedByG = table.subarray(g * n, (g + 1) * n)
      for (const generator of generators) {
        const product = dividedByG.indexOf(generator.indexOf(identity))
        if (known.size < known.add(product).size)
          for (let h = 0; h < n; h++) table[product * n + h] = generator[dividedByG[h]]
      }
    }
  }
  return table
}

/**
 * A list may hold each permutation m times, as the space group of a lattice of length 2 does. The copies then count as
 * the elements of a cyclic factor that moves no site.
 */
export function productTable(group: Permutations, remedy = 'List every product, the identity included'): Int32Array {
  const n = group.length
  checkTableSize(n)
  const { elements, indexOf } = distinct(group)
  const copies = elements.map((): number[] => [])
  const originals = group.map((permutation) => indexOf(permutation) as number)
  const ranks = originals.map((original, g) => copies[original].push(g) - 1)
  const m = n / elements.length
  const repeated = copies.find(({ length }) => length > m)
  if (repeated) fail('graph', `symmetries ${repeated[0]} and ${repeated[1]} are the same permutation`, 'List each once')
  return generate(n, (g) => {
    const row = new Int32Array(n)
    group.forEach((permutation, h) => {
      const product =
        indexOf(compose(group[g], permutation)) ??
        fail('graph', `the symmetries are not a group: the product of numbers ${g} and ${h} is not among them`, remedy)
      row[copies[product][(ranks[g] + ranks[h]) % m]] = h
    })
    return row
  })
}

/** Checks that a user's table is the table of a group. Associativity is checked for generators only (Light's test). */
export function tableFrom(rows: ReadonlyArray<readonly number[]>): Int32Array {
  const n = rows.length
  checkTableSize(n)
  const refuse = (problem: string, g: number): never =>
    fail('graph', problem, 'Give the table of a group, with the number of g⁻¹h in row g and column h', [g])
  rows.forEach((row, g) => {
    if (row.length !== n || new Set(row.filter((h) => h < n)).size !== n)
      refuse(`this row does not hold each of 0 to ${n - 1} once`, g)
    if (row[g] !== rows[0][0]) refuse('the diagonal does not hold one element, the identity', g)
  })
  return generate(n, (s) => {
    const divided = rows[s]
    const broken = rows.findIndex((row, g) => row.some((x, h) => x !== rows[divided[g]][divided[h]]))
    if (broken >= 0 || rows[rows[0][0]][s] !== s) refuse('the product is not that of a group', Math.max(broken, 0))
    return Int32Array.from(divided)
  })
}
