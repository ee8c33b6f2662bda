/**
 * The product table of a convolution: from the permutations, as given, or from irreps. All sources that are given must
 * agree.
 */
import { sizeOf } from '../../../dsl/base/complex.ts'
import { fail, within } from '../../../dsl/base/error.ts'
import { checkLimit } from '../../../dsl/base/limits.ts'
import { seeded } from '../../../dsl/base/random.ts'
import type { Permutations } from '../../../dsl/graph/lattice.ts'
import { orderOf, productTable, tableFrom } from '../../../dsl/group/table.ts'
import type { OperationOf } from '../../../dsl/tensor/tensor.ts'
import { toArray, type Values } from '../../../dsl/tensor/values.ts'
import { range } from '../../graph/build.ts'

const notIrreps = (problem: string): never =>
  fail('model', problem, 'Give every irrep of the group once, as unitary matrices [element][row][column]')

/**
 * For random a and b, the number ⟨ρ(g)a, ρ(h)b⟩ = ⟨a, ρ(g⁻¹h)b⟩, summed over the irreps, tells which element g⁻¹h is.
 */
function tableOfIrreps(given: readonly Values[]): Int32Array {
  const irreps = given.map(toArray)
  const [order] = irreps[0].shape
  checkLimit('groupEntries', order * order, 'the size of the product table', 'Use a smaller group')
  const odd = irreps.find(({ shape }) => shape.length !== 3 || shape[0] !== order || shape[1] !== shape[2])
  if (odd) notIrreps(`an irrep has the shape [${odd.shape.join(', ')}]`)
  const entries = irreps.reduce((sum, { shape }) => sum + sizeOf(shape.slice(1)), 0)
  if (entries !== order) notIrreps(`the squares of the dimensions add up to ${entries}, for ${order} elements`)
  const random = seeded(0, 'irreps')
  const [a, b] = [0, 1].map(() => {
    const vectors = irreps.map(({ shape }) => range(shape[1]).map(() => random.normal()))
    const times = (g: number, plane: Float64Array | undefined, v: readonly number[]): number[] =>
      v.map((_, i) => v.reduce((sum, x, j) => sum + x * (plane?.[(g * v.length + i) * v.length + j] ?? 0), 0))
    return {
      unmoved: vectors.flatMap((v) => [...v, ...v.map(() => 0)]),
      moved: range(order).map((g) =>
        irreps.flatMap(({ re, im }, r) => [re, im].flatMap((p) => times(g, p, vectors[r]))),
      ),
    }
  })
  // Real parts alone do not tell an element from its inverse, unless the imaginary parts are weighed in too.
  const mixed = (v: readonly number[]): number[] => {
    let at = 0
    return irreps.flatMap(({ shape: [, d] }) => {
      const [re, im] = [v.slice(at, at + d), v.slice(at + d, (at += 2 * d))]
      return [...re.map((x, i) => x - Math.E * im[i]), ...im.map((y, i) => y + Math.E * re[i])]
    })
  }
  const dot = (u: readonly number[], v: readonly number[]): number => u.reduce((sum, x, i) => sum + x * v[i], 0)
  const right = b.moved.map(mixed)
  const rising = (u: readonly number[]): { h: number; key: number }[] =>
    right.map((v, h) => ({ h, key: dot(u, v) })).sort((x, y) => x.key - y.key)
  const elements = rising(a.unmoved)
  return tableFrom(
    a.moved.map((left) => {
      const row = range(order)
      rising(left).forEach(({ h, key }, i) => {
        if (Math.abs(key - elements[i].key) > 1e-6) notIrreps('these matrices do not multiply as a group does')
        row[h] = elements[i].h
      })
      return row
    }),
  )
}

function isTableOf(table: Int32Array, group: Permutations): boolean {
  const n = group.length
  return (
    orderOf(table) === n &&
    group.every((p, g) => group.every((q, h) => p.every((site, j) => group[table[g * n + h]][site] === q[j])))
  )
}

export function tableOf(operation: OperationOf<'groupConvolution'>, group: () => Permutations): Int32Array {
  const { productTable: rows, irreps, symmetries } = operation
  const given = rows && within(['productTable'], () => tableFrom(rows))
  const implied = irreps && within(['irreps'], () => tableOfIrreps(irreps))
  const table = given ?? implied
  if (!table) return productTable(group())
  const remedy = 'List the elements in one order everywhere, with the number of g⁻¹h in row g and column h of a table'
  if (implied && (implied.length !== table.length || implied.some((k, at) => k !== table[at])))
    fail('model', 'the irreps do not multiply as the product table says', remedy, ['irreps'])
  if (symmetries !== undefined && !isTableOf(table, group()))
    fail('model', 'this does not multiply as the symmetries do', remedy, [given ? 'productTable' : 'irreps'])
  return table
}
