/** Forward differentiation: the derivative of a graph along a direction. Applied twice, it gives second derivatives. */
import { add, contract, filled, inverse, map, mul, sum, withArgs } from './build.ts'
import { fold, type Node } from './node.ts'
import { isRealLinear, partialsOf, sharesOfMaximum } from './partials.ts'

/** What the tangent t of argument i adds to the tangent of the node. */
function pushForward(node: Node, t: Node, i: number): Node | undefined {
  switch (node.op) {
    case 'map':
      if (!isRealLinear(node)) return partialsOf(node)[i]?.(t)
      return map(node.fn, ...node.args.map((_, j) => (j === i ? t : 0)))
    case 'reshape':
    case 'arrange':
    case 'gather':
    case 'contract':
      return withArgs(node, node.args.with(i, t))
    case 'reduce':
      return sum(node.fn === 'sum' ? t : mul(t, sharesOfMaximum(node)), node.axes)
    case 'lookup':
      return i === 0 ? withArgs(node, node.args.with(i, t)) : undefined
    case 'logDet':
      return contract(inverse(node.args[0]), [0, 1], t, [1, 0], [])
    case 'inverse':
      return map('neg', contract(contract(node, [0, 1], t, [1, 2], [0, 2]), [0, 2], node, [2, 3], [0, 3]))
    case 'eliminate':
      throw new Error('differentiate before complex lowering')
    case 'input':
    case 'parameter':
    case 'constant':
    case 'occupied':
      return undefined
  }
}

/**
 * factor · base. Elementwise nodes change the factor alone, so an activation, however long its formula, costs each
 * direction one multiplication.
 */
interface Scaled {
  readonly factor: Node
  readonly base: Node
}

const whole = (base: Node): Scaled => ({ factor: filled(base.shape, 1), base })
const multiplied = ({ factor, base }: Scaled): Node => mul(factor, base)

function pushScaled(node: Node, t: Scaled, i: number): Scaled[] {
  const commutes = node.op === 'map' && !(t.base.complex && isRealLinear(node))
  const pushed = pushForward(node, commutes ? t.factor : multiplied(t), i)
  return !pushed ? [] : [commutes ? { factor: pushed, base: t.base } : whole(pushed)]
}

const plus = (a: Scaled, b: Scaled): Scaled =>
  a.base === b.base ? { factor: add(a.factor, b.factor), base: a.base } : whole(add(multiplied(a), multiplied(b)))

/** `direction` gives the tangents of the leaves that move. */
export function tangent(root: Node, direction: (leaf: Node) => Node | undefined): Node {
  const found = fold<Scaled | undefined>([root], (node, tangents) => {
    const terms = tangents.flatMap((t, i) => (t ? pushScaled(node, t, i) : []))
    const given = node.args.length === 0 ? direction(node) : undefined
    return terms.length > 0 ? terms.reduce(plus) : given && whole(given)
  })(root)
  return found ? multiplied(found) : filled(root.shape, 0)
}
