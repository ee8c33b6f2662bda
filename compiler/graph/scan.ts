/**
 * Makes scans, and opens their bodies. A loop keeps only what depends on its state. Whatever else a step reads is
 * computed before the loop: once if it is the same at every step, and otherwise for all steps as one batch.
 */
import { batcher } from './batch.ts'
import * as g from './build.ts'
import { dependence, frontier, isZero, uniformValue } from './facts.ts'
import type { Node, NodeOf } from './node.ts'
import { simplify } from './simplify.ts'

/** Gives the current step's row of a stack that has one row for each step. */
type RowOf = (stack: Node) => Node

const replaced = (roots: readonly Node[], variables: readonly Node[], values: readonly Node[]): Node[] =>
  g.substitute(roots, (node) => values[variables.indexOf(node)])

/** The next state of a scan, from the values of its variables. */
export const bodyAt = (node: NodeOf<'scan'>, values: readonly Node[]): Node =>
  replaced([node.body], g.variablesOf(node), values)[0]

/** The values of a scan's variables at one step. */
export const operandsAt = (node: NodeOf<'scan'>, state: Node, rowOf: RowOf): Node[] =>
  node.args.map((arg, i) => (i === 0 ? state : node.stacked[i] ? rowOf(arg) : arg))

/** The state from which each step starts. */
export const statesBefore = (node: Node): Node => g.slice(node, 0, 0, node.shape[0] - 1)

/**
 * Runs a pass on distinct inputs that stand for the values, so that it does not look into them, and puts the values in.
 */
export function throughPlaceholders(values: readonly Node[], pass: (inputs: readonly Node[]) => Node[]): Node[] {
  const inputs = values.map(({ shape, complex }, i) => g.stepVariable(i, shape, complex))
  return replaced(pass(inputs), inputs, values)
}

const flipped = (stack: Node): Node => g.gather(stack, 0, Int32Array.from(g.range(stack.shape[0])).reverse())

/** The scans whose steps are being written. The number keeps the variables of nested scans apart. */
let depth = 0

function nested<A>(write: () => A): A {
  depth++
  try {
    return write()
  } finally {
    depth--
  }
}

/**
 * The states of a recurrence, [steps + 1, ...state], with `first` in row 0. A scan that runs `backwards` takes the rows
 * from the last to the first, has `first` in its last row, and leaves in row t the state after the step that read row t.
 */
export function scan(steps: number, first: Node, step: (state: Node, rowOf: RowOf) => Node, backwards = false): Node {
  const [level, stacks] = [depth, new Map<Node, Node>()]
  const state = g.input(`bound state ${level}`, first.shape, first.complex)
  const rowOf: RowOf = (stack) => {
    if (uniformValue(simplify(stack))) return simplify(g.rowAt(stack, 0))
    const row = g.input(`bound row ${level} ${stacks.size}`, stack.shape.slice(1), stack.complex)
    stacks.set(row, stack)
    return row
  }
  const written = nested(() => step(state, rowOf))
  if (written.complex && !first.complex) return scan(steps, g.asComplex(first), step, backwards)
  const next = simplify(first.complex ? g.asComplex(written) : written)

  const start = simplify(first)
  if (isZero(start) && isZero(simplify(replaced([next], [state], [start])[0])))
    return g.broadcast(start, [steps + 1, ...first.shape])

  const outside = frontier(
    [next],
    dependence((node) => node === state),
  ).filter((node) => !uniformValue(node))
  const stacked = [false, ...outside.map(dependence((node) => stacks.has(node)))]
  const allSteps = batcher(steps, (node) => stacks.get(node))
  const inOrder = (stack: Node): Node => (backwards ? flipped(stack) : stack)
  const args = [first, ...outside].map((node, i) => (stacked[i] ? inOrder(allSteps(node)) : node))
  const [body] = replaced([next], [state, ...outside], g.variablesOf({ args, stacked }))
  return inOrder(g.closedScan(steps, body, args, stacked))
}
