/** Lowers the tensor language to the IR. An operation on constants alone is computed here. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { localSize, type Space } from '../../dsl/hilbert/space.ts'
import type { Kind, Leaf, Source, Tensor } from '../../dsl/tensor/tensor.ts'
import { folder } from '../../dsl/tensor/traverse.ts'
import { toArray } from '../../dsl/tensor/values.ts'
import { constant, input, mul, sub } from '../graph/build.ts'
import type { Node } from '../graph/node.ts'
import { arrayRules } from './arrays.ts'
import { elementwiseRules } from './functions.ts'
import { productRules } from './products.ts'
import { reductionRules } from './reductions.ts'
import { evaluated, misfit, wholeNumber, type Rule, type Rules } from './rule.ts'
import { closed, withScans, type Lowered, type PlainKind, type PlainOperation } from './scan.ts'
import type { Scope } from './scope.ts'
import { checkSize, structureRules } from './structure.ts'
import { symmetryRules } from './symmetry.ts'

const rules: Rules<PlainKind> = {
  ...arrayRules,
  ...elementwiseRules,
  ...reductionRules,
  ...productRules,
  ...structureRules,
  ...symmetryRules,
}

/** The values of a site are evenly spaced, so its local index is affine in its value. */
function sourcesOf(space: Space): Partial<Record<Source, Node>> {
  const x = input('values', [space.size])
  if (space.kind === 'continuous') return { x }
  const perSite = (pick: (values: readonly number[]) => number): Node =>
    constant([space.size], { re: Float64Array.from(space.sites, ({ values }) => pick(values)) })
  const first = perSite(([first]) => first)
  const perStep = perSite(([first, second = first + 1]) => 1 / (second - first))
  return { x, localIndices: mul(sub(x, first), perStep), oneHot: input('oneHot', [space.size, localSize(space)]) }
}

/** An array may be empty, as long as nothing uses it. */
const leastLength: Partial<Record<Kind, number>> = { reshape: -1, parameter: 0 }

function lowerOperation(operation: PlainOperation, args: readonly Node[], scope: Scope): Node {
  const { kind } = operation
  const count = operation.of?.length ?? 0
  const [of, lengths] = [args.slice(0, count), args.slice(count)]
  const empty = of.find(({ shape }) => sizeOf(shape) === 0)
  if (empty) misfit(kind, [empty], 'Give it at least one element')
  const shape = lengths.map((length) => wholeNumber(kind, 'a length', length, leastLength[kind] ?? 1))
  const node = (rules[kind] as Rule<Kind>)(of, operation, scope, shape)
  checkLimit('tensorAxes', node.shape.length, `the number of axes that ${kind} gives`, 'Join some by reshape')
  checkSize(kind, sizeOf(node.shape))
  if (kind in arrayRules || node.op === 'constant' || of.some(({ op }) => op !== 'constant')) return node
  const folded = evaluated(node)
  if (![folded.data.re, folded.data.im ?? []].every((plane) => plane.every(Number.isFinite)))
    fail('model', `${kind} of these constants is not a finite number`, 'Look for a division by zero or a negative root')
  return folded
}

/** Expressions lowered by one function share the nodes that they have in common. */
export function lowering(scope: Scope): (tensor: Tensor) => Node {
  const sources = sourcesOf(scope.space)
  const leaf = (given: Leaf): Node => {
    if (typeof given === 'string')
      return sources[given] ?? fail('model', `particles in continuous space have no ${given}`, 'Use a discrete space')
    const { shape, ...planes } = toArray(given)
    return constant(shape, planes)
  }
  const apply = withScans((operation, args) => lowerOperation(operation, args, scope))
  const lower = folder<Lowered>({ leaf, operation: (operation, of, lengths) => apply(operation, [...of, ...lengths]) })
  return (tensor) => closed(lower(tensor))
}
