/** Walks over operator expressions, which may be very deep and share their parts. */
import { KetgraphError, type Path } from '../../dsl/base/error.ts'
import { childrenOf, isScalar, type Operator } from '../../dsl/operator/operator.ts'

/** The nodes with children that stand in more than one place. */
export function sharedNodes(root: Operator): Set<Operator> {
  const [seen, shared] = [new Set<Operator>(), new Set<Operator>()]
  const pending = [root]
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    const children = isScalar(node) ? [] : childrenOf(node)
    if (children.length === 0) continue
    if (seen.has(node)) shared.add(node)
    else for (const child of children) pending.push(child)
    seen.add(node)
  }
  return shared
}

/** A computation that yields in place of recursing: it gives a subtask with the keys that lead there, and gets its result. */
export type Task<A> = Generator<readonly [Task<unknown>, ...Path], A, unknown>

const LONGEST_PATH = 12

/** Runs a task on a stack of its own. What a subtask fails with is placed under its keys. */
export function run<A>(root: Task<A>): A {
  const stack: Array<readonly [Task<unknown>, ...Path]> = [[root]]
  let result: unknown
  try {
    while (stack.length > 0) {
      const step = stack[stack.length - 1][0].next(result)
      result = step.done ? step.value : undefined
      if (step.done) stack.pop()
      else stack.push(step.value)
    }
    return result as A
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    const path = [...stack.flatMap(([, ...keys]) => keys), ...error.path]
    const shown =
      path.length > 2 * LONGEST_PATH ? [...path.slice(0, LONGEST_PATH), '…', ...path.slice(-LONGEST_PATH)] : path
    throw new KetgraphError(error.kind, error.problem, error.remedy, shown)
  }
}
