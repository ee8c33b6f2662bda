/** Forward differentiation: the derivative of a graph along a direction. Applied twice, it gives second derivatives. */
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { add, concat, filled, map, mul, sum, withArgs } from './build.ts'
import { matrixRules } from './matrices.ts'
import { byPrimitive, fold, leaves, matrixFunctions, views, type Node, type NodeOf } from './node.ts'
import { isRealLinear, partialsOf, sharesOfMaximum, tooLate } from './partials.ts'
import { bodyAt, operandsAt, scan, statesBefore, throughPlaceholders } from './scan.ts'

/** The tangent of each argument that moves. */
type Tangents = ReadonlyArray<Node | undefined>

const zerosLike = ({ shape }: Node): Node => filled(shape, 0)

/** Adds up what each argument's tangent gives. */
function total(tangents: Tangents, term: (t: Node, i: number) => Node | undefined): Node | undefined {
  const terms = tangents.flatMap((t, i) => (t && term(t, i)) ?? [])
  return terms.length > 0 ? terms.reduce((a, b) => add(a, b)) : undefined
}

const multilinear = (node: Node, tangents: Tangents): Node | undefined =>
  total(tangents, (t, i) => withArgs(node, node.args.with(i, t)))

/** The tangents of the states follow a linear recurrence of their own, which reads the states. */
const ofScan = (node: NodeOf<'scan'>, tangents: Tangents): Node =>
  scan(node.shape[0] - 1, tangents[0] ?? zerosLike(node.body), (carry, rowOf) => {
    const values = operandsAt(node, rowOf(statesBefore(node)), rowOf)
    const moves = values.map((value, i) => {
      const t = tangents[i]
      return i === 0 ? carry : !t ? zerosLike(value) : node.stacked[i] ? rowOf(t) : t
    })
    return throughPlaceholders([...values, ...moves], (given) => {
      const direction = (leaf: Node): Node | undefined => {
        const i = given.indexOf(leaf)
        return i === 0 || tangents[i] ? given[values.length + i] : undefined
      }
      return [tangent(bodyAt(node, given), direction)]
    })[0]
  })

const pushForward = byPrimitive<[tangents: Tangents], Node | undefined>({
  ...leaves(() => undefined),
  map: (node, tangents) =>
    isRealLinear(node)
      ? map(node.fn, ...tangents.map((t) => t ?? 0))
      : total(tangents, (t, i) => partialsOf(node)[i]?.(t)),
  ...views(multilinear),
  concat: ({ args, axis }, tangents) =>
    concat(
      args.map((arg, i) => tangents[i] ?? zerosLike(arg)),
      axis,
    ),
  contract: multilinear,
  reduce: (node, [t]) => t && sum(node.fn === 'sum' ? t : mul(t, sharesOfMaximum(node)), node.axes),
  lookup: (node, [t]) => multilinear(node, [t]),
  occupied: () => undefined,
  ...matrixFunctions((node: NodeOf<MatrixFunction>, [t]: Tangents) => t && matrixRules[node.op].forward(node, t)),
  eliminate: tooLate,
  scan: ofScan,
})

/**
 * A tangent is held as factor · base. Elementwise nodes change the factor alone, so an activation, however long its
 * formula, costs each direction one multiplication.
 */
interface Scaled {
  readonly factor: Node
  readonly base: Node
}

const whole = (base: Node): Scaled => ({ factor: filled(base.shape, 1), base })
const multiplied = ({ factor, base }: Scaled): Node => mul(factor, base)

function pushScaled(node: NodeOf<'map'>, t: Scaled, i: number): Scaled[] {
  const commutes = !(t.base.complex && isRealLinear(node))
  const moved = commutes ? t.factor : multiplied(t)
  const pushed = pushForward(
    node,
    node.args.map((_, j) => (j === i ? moved : undefined)),
  )
  return !pushed ? [] : [commutes ? { factor: pushed, base: t.base } : whole(pushed)]
}

const plus = (a: Scaled, b: Scaled): Scaled =>
  a.base === b.base ? { factor: add(a.factor, b.factor), base: a.base } : whole(add(multiplied(a), multiplied(b)))

/** `direction` gives the tangents of the leaves that move. */
export function tangent(root: Node, direction: (leaf: Node) => Node | undefined): Node {
  const found = fold<Scaled | undefined>([root], (node, tangents) => {
    if (node.op === 'map') {
      const terms = tangents.flatMap((t, i) => (t ? pushScaled(node, t, i) : []))
      return terms.length > 0 ? terms.reduce(plus) : undefined
    }
    const moves = tangents.map((t) => t && multiplied(t))
    const pushed = node.args.length === 0 ? direction(node) : moves.some(Boolean) && pushForward(node, moves)
    return pushed ? whole(pushed) : undefined
  })(root)
  return found ? multiplied(found) : filled(root.shape, 0)
}
