/**
 * A transform is a product with a small constant matrix along one axis, or with one along each of two neighbouring axes,
 * as in a Fourier transform. It is written out as straight code, which skips the zeros and computes each butterfly once,
 * so it takes one pass over memory and few operations.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { constant, contract, range, reshape, same } from '../graph/build.ts'
import { size, withoutReshape } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, at, mul, neg, real, sub } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { guarded } from './access.ts'
import { get, overLanes, put } from './batch.ts'
import type { StageContext } from './context.ts'
import { bounded, combine, fixed, flat, type Position } from './position.ts'

/** A list of rows. */
export type Matrix = ReadonlyArray<readonly number[]>

/** The data are read as [before, the columns of each matrix, after]. */
export interface Transform {
  readonly data: Node
  readonly matrices: readonly Matrix[]
  readonly before: number
  readonly after: number
}

/** The longest side of a matrix. */
const LONGEST = 12

const columnsOf = (matrices: readonly Matrix[]): number[] => matrices.map(([row]) => row.length)

function matrixOf(node: Node, transposed = false): Matrix | undefined {
  if (node.op !== 'constant' || node.shape.length !== 2 || node.shape.some((n) => n > LONGEST || n < 2))
    return undefined
  const { re } = node.data
  if (node.complex || !re.every(Number.isFinite)) return undefined
  const [rows, columns] = transposed ? node.shape.toReversed() : node.shape
  return range(rows).map((i) => range(columns).map((j) => re[transposed ? j * rows + i : i * columns + j]))
}

/** The labels of a transform of two axes, whose constant is the outer product of its matrices. */
const [DATA, PRODUCT, RESULT] = [
  [0, 1, 2, 3],
  [4, 1, 5, 2],
  [0, 4, 5, 3],
]

export function transformed({ data, matrices, before, after }: Transform): Node {
  const [a, b] = matrices.map((rows) => constant([rows.length, rows[0].length], { re: Float64Array.from(rows.flat()) }))
  const grid = reshape(data, [before, ...columnsOf(matrices), after])
  if (!b) return contract(grid, [0, 1, 2], a, [3, 1], [0, 3, 2])
  return contract(grid, DATA, contract(a, [0, 1], b, [2, 3], [0, 1, 2, 3]), PRODUCT, RESULT)
}

export function transformOf(node: Node): Transform | undefined {
  if (node.op !== 'contract') return undefined
  const { left, right, out, args } = node
  const [data, factor] = args
  if (factor.op === 'contract' && same(left, DATA) && same(right, PRODUCT) && same(out, RESULT)) {
    const [a, b] = factor.args.map((arg) => matrixOf(arg))
    const isOuter = same([...factor.left, ...factor.right], factor.out) && factor.out.length === 4
    return a && b && isOuter ? { data, matrices: [a, b], before: data.shape[0], after: data.shape[3] } : undefined
  }
  const axis = left.findIndex((label) => !out.includes(label))
  const matrix = matrixOf(factor, right[0] === left[axis])
  if (!matrix || axis < 0 || !right.includes(left[axis]) || !right.includes(out[axis])) return undefined
  if (left.includes(out[axis]) || !same(left.with(axis, out[axis]), out)) return undefined
  const [before, after] = [data.shape.slice(0, axis), data.shape.slice(axis + 1)].map(sizeOf)
  return { data, matrices: [matrix], before, after }
}

/** One transform in the place of a transform of one axis that follows a transform of the axis before. */
export function joinedTransforms(node: Node): Node | undefined {
  const second = transformOf(node)
  const first = second && transformOf(withoutReshape(second.data))
  if (!first || first.before * first.matrices[0].length !== second.before) return undefined
  const matrices = [...first.matrices, ...second.matrices]
  if (matrices.length > 2) return undefined
  return reshape(transformed({ ...first, matrices, after: second.after }), node.shape)
}

/** x + c y. */
const plusMultiple = (x: Expr, c: number, y: Expr): Expr => (c === -1 ? sub(x, y) : add(x, mul(c, y)))

/** The sum xᵢ + ratio · xⱼ that the most rows have a multiple of. Ratios that differ only by rounding count as equal. */
function commonest(rows: Matrix): { i: number; j: number; ratio: number; users: number[] } | undefined {
  const found = new Map<string, { i: number; j: number; ratio: number; users: number[] }>()
  rows.forEach((row, r) => {
    const used = range(row.length).filter((i) => row[i] !== 0)
    for (const i of used)
      for (const j of used.filter((j) => j > i)) {
        const ratio = row[j] / row[i]
        const key = `${i} ${j} ${ratio.toPrecision(15)}`
        if (Math.abs(Math.log10(Math.abs(ratio))) < 4 && !found.get(key)?.users.push(r))
          found.set(key, { i, j, ratio, users: [r] })
      }
  })
  return [...found.values()].sort((a, b) => b.users.length - a.users.length).find(({ users }) => users.length > 1)
}

/** Writes a matrix times a vector, in which the sums that several rows share are taken first. */
function product(k: Builder, matrix: Matrix, element: (column: number) => Expr): Expr[] {
  const rows = matrix.map((row) => [...row])
  const sums: Array<{ i: number; j: number; ratio: number }> = []
  for (let sum = commonest(rows); sum; sum = commonest(rows)) {
    const { i, j, users } = sum
    rows.forEach((row, r) => row.push(users.includes(r) ? row[i] : 0))
    for (const r of users) rows[r][i] = rows[r][j] = 0
    sums.push(sum)
  }
  const x = matrix[0].map((_, column) => k.let(element(column)))
  for (const { i, j, ratio } of sums) x.push(k.let(plusMultiple(x[i], ratio, x[j])))
  return rows.map((row) => {
    const used = range(row.length).filter((i) => row[i] !== 0)
    const [first, ...rest] = used.sort((a, b) => Number(row[b] === 1) - Number(row[a] === 1))
    const start = first === undefined ? real(0) : row[first] === -1 ? neg(x[first]) : mul(row[first], x[first])
    return k.let(rest.reduce((total, i) => plusMultiple(total, row[i], x[i]), start))
  })
}

/** With two axes, each grid goes through the first matrix into a small temporary, and from there through the second. */
export function writeTransform(node: Node, { data, matrices, before, after }: Transform, context: StageContext): void {
  const { k, batch, access } = context
  const position = (of: Node, outer: Expr, within: Position, inner: Expr): Position =>
    combine([bounded(outer, before), within, bounded(inner, after)], [size(of) / before, after, 1])
  const read = (outer: Expr, within: Position, inner: Expr, lane: Expr): Expr =>
    guarded(access(data, position(data, outer, within, inner), lane))
  const write = (outer: Expr, within: Position, inner: Expr, lane: Expr, value: Expr): void =>
    put(k, context.placeOf(node), flat(position(node, outer, within, inner)), lane, value)

  const [first, second] = matrices
  if (!second)
    return overLanes(k, batch, [before, after], (lane, outer, inner) =>
      product(k, first, (j) => read(outer, fixed(j), inner, lane)).forEach((y, i) =>
        write(outer, fixed(i), inner, lane, y),
      ),
    )
  const [[lines, length], width] = [columnsOf(matrices), second.length]
  const grid = context.temporary(lines * width)
  k.for(0, before, (outer) =>
    k.for(0, after, (inner) => {
      overLanes(k, batch, [lines], (lane, line) => {
        const within = (j: number): Position => combine([bounded(line, lines), fixed(j)], [length, 1])
        const values = product(k, second, (j) => read(outer, within(j), inner, lane))
        values.forEach((y, i) => put(k, grid, at(line, width, i), lane, y))
      })
      overLanes(k, batch, [width], (lane, column) => {
        const within = (i: number): Position => combine([fixed(i), bounded(column, width)], [width, 1])
        const values = product(k, first, (j) => get(grid, at(j, width, column), lane))
        values.forEach((y, i) => write(outer, within(i), inner, lane, y))
      })
    }),
  )
}
