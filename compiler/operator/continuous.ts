/** Operators on particles reduce to −½ Σ ∂²/m + V(x), with V a graph of the tensor IR. */
import { fail, within } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { ContinuousSpace } from '../../dsl/hilbert/space.ts'
import type { OperatorNode, OperatorOf } from '../../dsl/operator/operator.ts'
import { elaborateFunction } from '../frontend/elaborate.ts'
import { add, div, gather, input, map, mul, reshape, scalar, sub, sum } from '../graph/build.ts'
import type { Node } from '../graph/node.ts'
import { cached } from './algebra/ring.ts'
import { isReal, isZero, ONE, over, plus, times, weight, ZERO, type Weight } from './algebra/weight.ts'
import { isWeight, type Operand, type Reading } from './structure.ts'
import { run, type Task } from './traverse.ts'

export interface ContinuousOperator {
  readonly kind: 'continuous'
  readonly space: ContinuousSpace
  readonly hermitian: true
  readonly real: true
  /** The inverse mass of each coordinate, or zeros if there is no kinetic term. */
  readonly inverseMass: Float64Array
  /** The same numbers as weights, if there is a kinetic term. */
  readonly kinetic?: readonly Weight[]
  /** A scalar graph of the input `values` and of the inputs in `couplings`. */
  readonly potential?: Node
  /** The number that each further input stands for. There are none unless the couplings are on a tape. */
  readonly couplings: ReadonlyMap<Node, Weight>
}

/** What the operators of one set share. */
interface Context {
  readonly space: ContinuousSpace
  readonly reading: Reading
  /** The node for a number: an input if a coupling enters the number, and otherwise a constant. */
  nodeOf(w: Weight): Node
}

interface Reduced {
  readonly constant: Weight
  readonly inverseMass?: readonly Weight[]
  readonly potential?: Node
}

/** A term with the factor zero is zero even where its potential is infinite. */
function multiple({ nodeOf }: Context, factor: Weight, potential: Node): Node {
  const node = nodeOf(factor)
  return factor === ONE ? potential : map('select', map('equal', node, 0), 0, mul(node, potential))
}

const finite = ({ re }: Weight): number =>
  Number.isFinite(re)
    ? re
    : fail('operator', 'a factor is too large for a floating-point number', 'Scale the factors down')

const isConstant = (a: Reduced): boolean => !a.inverseMass && !a.potential

const added = (a: Reduced, b: Reduced): Reduced => ({
  constant: plus(a.constant, b.constant),
  inverseMass: a.inverseMass?.map((value, i) => plus(value, b.inverseMass?.[i] ?? ZERO)) ?? b.inverseMass,
  potential: a.potential && b.potential ? add(a.potential, b.potential) : (a.potential ?? b.potential),
})

const potentialOf = ({ nodeOf }: Context, { constant, potential }: Reduced): Node | undefined =>
  isZero(constant) ? potential : potential ? add(potential, nodeOf(constant)) : nodeOf(constant)

function multiplied(context: Context, a: Reduced, b: Reduced): Reduced {
  if (!isConstant(a) && isConstant(b)) return multiplied(context, b, a)
  const { constant: factor } = a
  if (isConstant(a))
    return {
      constant: times(factor, b.constant),
      inverseMass: b.inverseMass?.map((value) => times(factor, value)),
      potential: b.potential && multiple(context, factor, b.potential),
    }
  if (a.inverseMass || b.inverseMass)
    fail('operator', 'the kinetic energy can be multiplied by numbers only', 'Write a sum of kinetic and potentials')
  return { constant: ZERO, potential: mul(potentialOf(context, a) as Node, potentialOf(context, b) as Node) }
}

function raised<A>(base: A, exponent: number, times: (a: A, b: A) => A): A {
  if (exponent === 1) return base
  const half = raised(base, Math.floor(exponent / 2), times)
  return exponent % 2 === 0 ? times(half, half) : times(times(half, half), base)
}

function inverseMasses(
  { mass: given }: OperatorOf<'kinetic'>,
  mass: readonly Weight[],
  { size, nParticles, dimensions }: ContinuousSpace,
): Weight[] {
  if (typeof given !== 'object') return Array<Weight>(size).fill(over(ONE, mass[0]))
  if (mass.length !== size && mass.length !== nParticles) {
    const remedy = `Give one, or ${size} (one for each coordinate), or ${nParticles} (one for each particle)`
    fail('operator', `there are ${mass.length} masses`, remedy, ['mass'])
  }
  return Array.from({ length: size }, (_, i) => over(ONE, mass[mass.length === size ? i : Math.floor(i / dimensions)]))
}

function pairSum(exponent: number, { size, nParticles, dimensions, box }: ContinuousSpace): Node {
  const pairs = (nParticles * (nParticles - 1)) / 2
  checkLimit('tensorElements', pairs * dimensions, 'the number of differences between particles', 'Use fewer particles')
  if (pairs === 0 || exponent === 0) return scalar(pairs)
  const [first, second] = [new Int32Array(pairs), new Int32Array(pairs)]
  for (let i = 0, n = 0; i < nParticles; i++)
    for (let j = i + 1; j < nParticles; j++, n++) [first[n], second[n]] = [i, j]
  const rows = reshape(input('values', [size]), [nParticles, dimensions])
  const apart = sub(gather(rows, 0, first), gather(rows, 0, second))
  const nearest = box ? sub(apart, mul(box, map('floor', add(div(apart, box), 0.5)))) : apart
  const squared = sum(mul(nearest, nearest), [1])
  if (!Number.isSafeInteger(exponent)) return sum(map('exp', mul(-exponent / 2, map('log', squared))))
  const order = Math.abs(exponent)
  const power = order % 2 === 0 ? raised(squared, order / 2, mul) : raised(map('sqrt', squared), order, mul)
  return sum(exponent > 0 ? div(1, power) : power)
}

function userPotential({ of }: OperatorOf<'potential'>, space: ContinuousSpace): Node {
  const node = within(['of'], () => elaborateFunction(of, space))
  if (node.complex) fail('operator', 'the potential is complex', 'Take its real part', ['of'])
  return node
}

function combined(context: Context, node: OperatorNode, children: readonly Reduced[]): Reduced {
  const { space, reading } = context
  const product = (a: Reduced, b: Reduced): Reduced => multiplied(context, a, b)
  switch (node.kind) {
    case 'sum':
      return children.reduce(added, { constant: ZERO })
    case 'product':
      return children.reduce(product, { constant: ONE })
    case 'adjoint':
    case 'conjugate':
    case 'transpose':
      return children[0]
    case 'power':
      return node.exponent === 0 ? { constant: ONE } : raised(children[0], node.exponent, product)
    case 'abs':
    case 'sqrt':
    case 'exp':
    case 'log':
    case 'sin':
    case 'cos':
    case 'tanh':
      if (children[0].inverseMass)
        fail(
          'operator',
          `${node.kind} takes a diagonal operator, and this one has a kinetic energy`,
          'Give it a potential',
        )
      return { constant: ZERO, potential: map(node.kind, potentialOf(context, children[0]) ?? scalar(0)) }
    case 'kinetic':
      return { constant: ZERO, inverseMass: inverseMasses(node, reading.couplings(node), space) }
    case 'harmonic': {
      const [x, [omega]] = [input('values', [space.size]), reading.couplings(node)]
      return { constant: ZERO, potential: multiple(context, times(weight(0.5), times(omega, omega)), sum(mul(x, x))) }
    }
    case 'pairPotential':
      return { constant: ZERO, potential: multiple(context, reading.couplings(node)[0], pairSum(node.exponent, space)) }
    case 'potential':
      return { constant: ZERO, potential: userPotential(node, space) }
    default:
      return fail(
        'operator',
        `${node.kind} acts on sites, and this space holds particles`,
        'Use kinetic, harmonic, pairPotential or potential',
      )
  }
}

/** Gives the function that compiles each operator of a set. */
export function continuousCompiler(
  space: ContinuousSpace,
  reading: Reading,
): (operator: Operand) => ContinuousOperator {
  const [known, couplings] = [new Map<Operand, Reduced>(), new Map<Node, Weight>()]
  const nodeOf = (w: Weight): Node => {
    const value = finite(w)
    if (!w.entry) return scalar(value)
    const node = input(`cut${w.entry}`, [])
    couplings.set(node, w)
    return node
  }
  const context = { space, reading, nodeOf }
  function* reduce(node: Operand): Task<Reduced> {
    if (isWeight(node)) {
      if (!isReal(node)) fail('operator', 'an operator on particles takes real factors only', 'Give a real number')
      return { constant: node }
    }
    const children: Reduced[] = []
    for (const child of 'term' in node ? [] : reading.operands(node)) {
      const keys = 'of' in node ? ['of'] : ['terms' in node ? 'terms' : 'factors', children.length]
      children.push(known.get(child) ?? ((yield [reduce(child), ...keys]) as Reduced))
    }
    return cached(known, node, () => combined(context, node, children))
  }
  return (operator) => {
    const reduced = run(reduce(operator))
    const [kinetic, potential] = [reduced.inverseMass, potentialOf(context, reduced)]
    const inverseMass = kinetic ? Float64Array.from(kinetic, finite) : new Float64Array(space.size)
    return { kind: 'continuous', space, hermitian: true, real: true, inverseMass, kinetic, potential, couplings }
  }
}
