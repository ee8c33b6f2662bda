/** Walks over tensor expressions. Each shared node is met once, and depth costs no stack. */
import { fail } from '../base/error.ts'
import type { Leaf, Let, Operation, Step, Tensor } from './syntax.ts'
import { isValues } from './values.ts'

export interface Visitor<A> {
  leaf(leaf: Leaf): A
  operation(operation: Operation, of: readonly A[], shape: readonly A[]): A
}

const isLeaf = (tensor: Tensor): tensor is Leaf => typeof tensor !== 'object' || !('kind' in tensor)

const operandsOf = (tensor: Tensor): Tensor[] =>
  isLeaf(tensor) || tensor.kind === 'let' || tensor.kind === 'step'
    ? []
    : [...(tensor.of ?? []), ...(tensor.shape ?? [])]

/** A function that computes a value for an expression from those of its operands, and remembers what it has met. */
export function folder<A>(visitor: Visitor<A>, steps: readonly A[] = []): (root: Tensor) => A {
  const values = new Map<Tensor, A>()
  const valueOf = (tensor: Tensor): A => values.get(tensor) as A
  const earlier = ({ index }: Step): A =>
    index < steps.length
      ? steps[index]
      : fail('spec', `there is no step ${index} before this one`, 'Refer to an earlier step of the same let')
  const inTurn = (list: Let): A => {
    const done: A[] = []
    const fold = folder(visitor, done)
    for (const step of list.steps) done.push(fold(step))
    return done[done.length - 1]
  }
  const visit = (tensor: Tensor): A => {
    if (isLeaf(tensor)) return visitor.leaf(tensor)
    if (tensor.kind === 'step') return earlier(tensor)
    if (tensor.kind === 'let') return inTurn(tensor)
    return visitor.operation(tensor, (tensor.of ?? []).map(valueOf), (tensor.shape ?? []).map(valueOf))
  }
  return (root) => {
    for (const pending = [root]; pending.length > 0;) {
      const top = pending[pending.length - 1]
      const missing = values.has(top) ? [] : operandsOf(top).filter((operand) => !values.has(operand))
      for (const operand of missing.reverse()) pending.push(operand)
      if (missing.length > 0) continue
      pending.pop()
      if (!values.has(top)) values.set(top, visit(top))
    }
    return valueOf(root)
  }
}

export const withOperands = (operation: Operation, of: readonly Tensor[], shape: readonly Tensor[]): Operation => ({
  ...operation,
  ...(operation.of && { of: Object.freeze(of) }),
  ...(operation.shape && { shape: Object.freeze(shape) }),
})

/**
 * Flattens an expression to a `let`. Equal parts become one step, so the result does not depend on how they were
 * shared.
 */
export function toSteps(root: Tensor): Tensor {
  if (isLeaf(root)) return root
  const steps: Tensor[] = []
  const references = new Map<string, Step>()
  const record = (step: Tensor): Step => {
    const key = JSON.stringify(step)
    if (!references.has(key)) references.set(key, Object.freeze({ kind: 'step', index: steps.push(step) - 1 }))
    return references.get(key) as Step
  }
  const last = folder<Tensor>({
    leaf: (leaf) => (isValues(leaf) ? record(leaf) : leaf),
    operation: (operation, of, shape) => record(Object.freeze(withOperands(operation, of, shape))),
  })(root)
  if (isLeaf(last)) return last
  if ((last as Step).index < steps.length - 1) steps.push(last)
  return Object.freeze({ kind: 'let', steps: Object.freeze(steps) })
}
