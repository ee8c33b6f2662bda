/** A rule turns one operation of the tensor language into IR, once its operands are known. Shapes are checked here. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { Kind, OperationOf } from '../../dsl/tensor/tensor.ts'
import { constant, range } from '../graph/build.ts'
import { dependence } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import type { Node, NodeOf, Shape } from '../graph/node.ts'
import { showShape } from './layout.ts'
import type { Scope } from './scope.ts'

export type Rule<K extends Kind> = (of: readonly Node[], operation: OperationOf<K>, scope: Scope, shape: Shape) => Node
export type Rules<K extends Kind> = { readonly [P in K]: Rule<P> }

const show = (node: Node): string => showShape(node.shape) + (node.op === 'parameter' ? ` (${node.path})` : '')

/** Fails with an error that names the operation and the shapes of its operands. */
export const misfit = (kind: string, of: readonly Node[], remedy: string, wish = ''): never =>
  fail('shape', `${kind} cannot take the shape${of.length > 1 ? 's' : ''} ${of.map(show).join(' and ')}${wish}`, remedy)

/** The shape to which two shapes broadcast, if there is one. */
export function commonShape(a: Shape, b: Shape): Shape | undefined {
  const rank = Math.max(a.length, b.length)
  const pairs = range(rank).map((i) => [a.at(i - rank) ?? 1, b.at(i - rank) ?? 1])
  return pairs.every(([m, n]) => m === n || m === 1 || n === 1) ? pairs.map(([m, n]) => Math.max(m, n)) : undefined
}

export function checkBroadcast(kind: string, of: readonly Node[]): void {
  of.reduce<Shape>(
    (shape, operand) =>
      commonShape(shape, operand.shape) ??
      misfit(
        kind,
        [of.find((other) => !commonShape(other.shape, operand.shape)) ?? of[0], operand],
        'Counted from the last axis, lengths must be equal or 1',
      ),
    [],
  )
}

export function checkReal(kind: string, of: readonly Node[]): void {
  if (of.some(({ complex }) => complex))
    fail(
      'model',
      `${kind} takes real numbers, and its operand is complex`,
      kind === 'relu' || kind === 'selu'
        ? 'Use reimRelu or reimSelu, which act on each part, or real parameters'
        : 'Take its real part first, or use real parameters',
    )
}

const readsVariable = dependence((node) => node.op === 'input' && node.name.startsWith('bound'))

export function checkOutsideScans(what: string, operand: Node): void {
  if (readsVariable(operand))
    fail('model', `${what} reads a carry or a row of a scan`, 'Write it after the scan, in terms of the outputs')
}

/** Evaluates a graph of constants. */
export function evaluated(node: Node): NodeOf<'constant'> {
  checkLimit(
    'constantElements',
    sizeOf(node.shape),
    'the size of a constant table or mask',
    'Use fewer sites or features',
  )
  return constant(node.shape, evaluate(node)) as NodeOf<'constant'>
}

/** An axis of the operand, from the front. `extra` counts the axes that the operation adds. */
export function axisOf(kind: string, operand: Node, axis: number, extra = 0): number {
  const rank = operand.shape.length + extra
  if (axis >= -rank && axis < rank) return (axis + rank) % rank
  const remedy = rank === 0 ? 'A single number has no axes' : `Give an axis from ${-rank} to ${rank - 1}`
  return misfit(kind, [operand], remedy, ` along axis ${axis}`)
}

/** The entries of a constant of whole numbers. */
export function wholeNumbers(kind: string, what: string, node: Node): Float64Array {
  if (node.op !== 'constant' || node.complex)
    fail(
      'shape',
      `${what} of ${kind} must be real, and depend on neither the configuration nor the parameters`,
      kind === 'gather' ? 'Use lookup for indices that vary' : 'Build it from numbers, length and range',
    )
  const broken = node.data.re.find((x) => !Number.isInteger(x))
  if (broken !== undefined) fail('shape', `${what} of ${kind} cannot be ${broken}`, 'Give whole numbers')
  return node.data.re
}

export function wholeNumber(kind: string, what: string, node: Node, least = -Infinity): number {
  const [value] = wholeNumbers(kind, what, node)
  if (node.shape.length > 0) misfit(kind, [node], 'Give a single number', ` as ${what}`)
  return value >= least ? value : fail('shape', `${what} of ${kind} cannot be ${value}`, `Give ${least} or more`)
}
