/** Recursion over operator expressions, which may be too deep for the call stack. */
import { KetgraphError, type Path } from '../../dsl/base/error.ts'

/**
 * A computation that yields in place of recursing. It yields a subtask with the keys that lead there, and gets the
 * result.
 */
export type Task<A> = Generator<readonly [Task<unknown>, ...Path], A, unknown>

const LONGEST_PATH = 12

/** Runs a task on a stack of its own. The error of a subtask is placed under the subtask's keys. */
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
