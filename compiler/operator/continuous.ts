/** Operators on particles reduce to −½ Σ ∂²/m + V(x), with V a graph of the tensor IR. */
import { toComplex } from '../../dsl/base/complex.ts'
import { fail, within } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { ContinuousSpace } from '../../dsl/hilbert/space.ts'
import { childrenOf, isScalar, type Operator, type OperatorNode, type OperatorOf } from '../../dsl/operator/operator.ts'
import { elaborateFunction } from '../frontend/elaborate.ts'
import { add, div, gather, input, map, mul, reshape, scalar, sub, sum } from '../graph/build.ts'
import type { Node } from '../graph/node.ts'
import { run, type Task } from './traverse.ts'

export interface ContinuousOperator {
  readonly kind: 'continuous'
  readonly space: ContinuousSpace
  readonly hermitian: true
  readonly real: true
  /** For each coordinate; zeros if there is no kinetic term. */
  readonly inverseMass: Float64Array
  /** A scalar graph of the input `values`. */
  readonly potential?: Node
}

interface Parts {
  readonly constant: number
  readonly inverseMass?: Float64Array
  readonly potential?: Node
}

const isConstant = (parts: Parts): boolean => !parts.inverseMass && !parts.potential

const added = (a: Parts, b: Parts): Parts => ({
  constant: a.constant + b.constant,
  inverseMass: a.inverseMass?.map((value, i) => value + (b.inverseMass?.[i] ?? 0)) ?? b.inverseMass,
  potential: a.potential && b.potential ? add(a.potential, b.potential) : (a.potential ?? b.potential),
})

const potentialOf = ({ constant, potential }: Parts): Node | undefined =>
  constant === 0 ? potential : potential ? add(potential, constant) : scalar(constant)

function multiplied(a: Parts, b: Parts): Parts {
  if (!isConstant(a) && isConstant(b)) return multiplied(b, a)
  const { constant: factor } = a
  if (isConstant(a))
    return {
      constant: factor * b.constant,
      inverseMass: b.inverseMass?.map((value) => factor * value),
      potential: factor === 1 ? b.potential : b.potential && mul(factor, b.potential),
    }
  if (a.inverseMass || b.inverseMass)
    fail('operator', 'the kinetic energy can be multiplied by numbers only', 'Write a sum of kinetic and potentials')
  return { constant: 0, potential: mul(potentialOf(a) as Node, potentialOf(b) as Node) }
}

function raised<A>(base: A, exponent: number, times: (a: A, b: A) => A): A {
  if (exponent === 1) return base
  const half = raised(base, Math.floor(exponent / 2), times)
  return exponent % 2 === 0 ? times(half, half) : times(times(half, half), base)
}

function inverseMasses(
  { mass = 1 }: OperatorOf<'kinetic'>,
  { size, nParticles, dimensions }: ContinuousSpace,
): Float64Array {
  if (typeof mass === 'number') return new Float64Array(size).fill(1 / mass)
  if (mass.length !== size && mass.length !== nParticles) {
    const remedy = `Give one, or ${size} (one for each coordinate), or ${nParticles} (one for each particle)`
    fail('operator', `there are ${mass.length} masses`, remedy, ['mass'])
  }
  return Float64Array.from({ length: size }, (_, i) => 1 / mass[mass.length === size ? i : Math.floor(i / dimensions)])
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

function combined(node: OperatorNode, children: readonly Parts[], space: ContinuousSpace): Parts {
  switch (node.kind) {
    case 'sum':
      return children.reduce(added, { constant: 0 })
    case 'product':
      return children.reduce(multiplied, { constant: 1 })
    case 'adjoint':
    case 'conjugate':
    case 'transpose':
      return children[0]
    case 'power':
      return node.exponent === 0 ? { constant: 1 } : raised(children[0], node.exponent, multiplied)
    case 'kinetic':
      return { constant: 0, inverseMass: inverseMasses(node, space) }
    case 'harmonic': {
      const x = input('values', [space.size])
      return { constant: 0, potential: mul((node.omega ?? 1) ** 2 / 2, sum(mul(x, x))) }
    }
    case 'pairPotential':
      return { constant: 0, potential: mul(node.strength, pairSum(node.exponent, space)) }
    case 'potential':
      return { constant: 0, potential: userPotential(node, space) }
    default:
      return fail(
        'operator',
        `${node.kind} acts on sites, and this space holds particles`,
        'Use kinetic, harmonic, pairPotential or potential',
      )
  }
}

export function continuousOperator(operator: Operator, space: ContinuousSpace): ContinuousOperator {
  const known = new Map<Operator, Parts>()
  function* partsOf(node: Operator): Task<Parts> {
    if (isScalar(node)) {
      const { re, im } = toComplex(node)
      if (im !== 0) fail('operator', 'an operator on particles takes real factors only', 'Give a real number')
      return { constant: re }
    }
    const children: Parts[] = []
    for (const child of 'term' in node ? [] : childrenOf(node)) {
      const keys = 'of' in node ? ['of'] : ['terms' in node ? 'terms' : 'factors', children.length]
      children.push(known.get(child) ?? ((yield [partsOf(child), ...keys]) as Parts))
    }
    return known.set(node, combined(node, children, space)).get(node) as Parts
  }
  const parts = run(partsOf(operator))
  const inverseMass = parts.inverseMass ?? new Float64Array(space.size)
  if (![parts.constant, ...inverseMass].every(Number.isFinite))
    fail('operator', 'a factor is too large for a floating-point number', 'Scale the factors down')
  return { kind: 'continuous', space, hermitian: true, real: true, inverseMass, potential: potentialOf(parts) }
}
