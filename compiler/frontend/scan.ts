/**
 * The scans of the tensor language. An operation that reads a carry or a row has no shape until its scan is met, so it
 * waits as an open expression, which that scan then lowers. All carries of a scan lie end to end in one state vector.
 * Outputs take no part in the loop: they are computed afterwards from the states, for all steps as one batch.
 */
import { fail } from '../../dsl/base/error.ts'
import type { Kind, Operation, OperationOf } from '../../dsl/tensor/tensor.ts'
import { batcher } from '../graph/batch.ts'
import * as g from '../graph/build.ts'
import { dependence, size } from '../graph/facts.ts'
import { topological, type Node } from '../graph/node.ts'
import { scan } from '../graph/scan.ts'
import { realPart } from './functions.ts'
import { showShape } from './layout.ts'
import { misfit } from './rule.ts'
import { checkSize } from './structure.ts'

/** The work of compiling a scan multiplies with each scan around it. */
const MOST_NESTED = 4

/** An operation on operands and lengths, some of which read the variables of the scans at these `levels`. */
interface Open {
  readonly operation: Operation
  readonly args: readonly Lowered[]
  readonly levels: ReadonlySet<number>
}

export type Lowered = Node | Open
export type PlainKind = Exclude<Kind, 'scan' | 'carry' | 'row'>
export type PlainOperation = Extract<Operation, { kind: PlainKind }>
type Variable = OperationOf<'carry'> | OperationOf<'row'>

const levelsOf = (value: Lowered): number[] => ('levels' in value ? [...value.levels] : [])
const isVariable = (operation: Operation): operation is Variable =>
  operation.kind === 'carry' || operation.kind === 'row'

export const closed = (value: Lowered): Node =>
  'levels' in value
    ? fail(
        'model',
        'a carry or a row is used outside the step of its scan',
        'Return the value from the step, as an output',
      )
    : value

function checkRows(rows: readonly Node[]): void {
  const odd = rows.find(({ shape }) => shape.length === 0 || shape[0] !== rows[0].shape[0])
  if (odd)
    misfit(
      'scan',
      [...new Set([rows[0], odd])],
      'Give rows whose first axes, the steps, have one length',
      ' as its rows',
    )
}

function checkCarry(before: Node, after: Node, index: number): void {
  if (!g.same(before.shape, after.shape))
    fail(
      'shape',
      `carry ${index} of a scan starts with the shape ${showShape(before.shape)}, and its step returns ${showShape(after.shape)}`,
      'A carry keeps its shape: broadcast the first carry to the shape that the step returns',
    )
}

/** A step in terms of inputs that stand for its carries and its rows. */
interface Step {
  readonly carries: readonly Node[]
  readonly rows: readonly Node[]
  readonly next: readonly Node[]
  readonly output: Node
}

function stackedOutput(step: Step, first: readonly Node[], stacks: readonly Node[], reverse: boolean): Node {
  const [steps, { carries, rows, next }] = [stacks[0].shape[0], step]
  const packed = (parts: readonly Node[]): Node =>
    g.concat(
      parts.map((part, i) => g.reshape(carries[i].complex ? g.asComplex(part) : part, [size(part)])),
      0,
    )
  const unpacked = (states: Node): Node[] => {
    const front = states.shape.slice(0, -1)
    let end = 0
    return carries.map((carry) => {
      const part = g.reshape(g.slice(states, front.length, end, (end += size(carry))), [...front, ...carry.shape])
      return carry.complex ? part : realPart(part)
    })
  }
  const variables = [...carries, ...rows]
  const advance = (state: Node, rowOf: (stack: Node) => Node): Node => {
    const values = [...unpacked(state), ...stacks.map(rowOf)]
    return packed(g.substitute(next, (node) => values[variables.indexOf(node)]))
  }
  const states = scan(steps, packed(first), advance, reverse)
  const [before, after] = (reverse ? [1, 0] : [0, 1]).map((from) => unpacked(g.slice(states, 0, from, from + steps)))

  // An output that reads a new carry takes it from the states, and does not compute it again.
  const inLoop = dependence((node) => carries.includes(node))
  const known = new Map(
    next.flatMap((node, i) => (inLoop(node) && node.complex === carries[i].complex ? [[node, after[i]]] : [])),
  )
  variables.forEach((variable, i) => known.set(variable, [...before, ...stacks][i]))
  return batcher(steps, (node) => known.get(node))(step.output)
}

/** Extends the lowering of plain operations to scans. */
export function withScans(
  lower: (operation: PlainOperation, args: readonly Node[]) => Node,
): (operation: Operation, args: readonly Lowered[]) => Lowered {
  let depth = 0

  /** Lowers the expressions of a step, given the value of each variable of its level. */
  function bind(roots: readonly Lowered[], level: number, valueOf: (variable: Variable) => Node): Node[] {
    const values = new Map<Lowered, Lowered>()
    const now = (value: Lowered): Lowered => values.get(value) ?? value
    const waits = (value: Lowered): value is Open => levelsOf(value).includes(level)
    for (const open of topological(roots, (value) => !waits(value)).filter(waits))
      values.set(open, isVariable(open.operation) ? valueOf(open.operation) : apply(open.operation, open.args.map(now)))
    return roots.map((root) => closed(now(root)))
  }

  function lowerScan(
    { carries: count = 1, level = 0, reverse = false, last }: OperationOf<'scan'>,
    args: readonly Lowered[],
  ): Node {
    if (args.length < 2 * count + 2)
      fail(
        'model',
        `a scan with ${count} carries has ${args.length} operands`,
        'Give the first carries, at least one tensor of rows, the next carries, and the output',
      )
    const outside = args.slice(0, -count - 1).map(closed)
    const [first, stacks] = [outside.slice(0, count), outside.slice(count)]
    checkRows(stacks)
    if (++depth > MOST_NESTED)
      fail('limit', `scans are nested more than ${MOST_NESTED} deep`, 'Join two loops into one')
    const rows = stacks.map(({ shape, complex }, i) => g.input(`bound ${depth} row ${i}`, shape.slice(1), complex))

    /** A carry that starts real is complex throughout if a step makes it so. */
    const stepWith = (complex: readonly boolean[]): Step => {
      const carries = first.map(({ shape }, i) => g.input(`bound ${depth} carry ${i}`, shape, complex[i]))
      const valueOf = ({ kind, index = 0 }: Variable): Node =>
        (kind === 'carry' ? carries : rows)[index] ?? fail('model', `the scan has no ${kind} ${index}`, 'Count from 0')
      const results = bind(args.slice(-count - 1), level, valueOf)
      carries.forEach((carry, i) => checkCarry(carry, results[i], i))
      const wider = complex.map((flag, i) => flag || results[i].complex)
      return `${wider}` === `${complex}`
        ? { carries, rows, next: results.slice(0, count), output: results[count] }
        : stepWith(wider)
    }
    const step = stepWith(first.map(({ complex }) => complex))
    depth--
    for (const node of topological([step.output, ...step.next]).filter(
      dependence((leaf) => step.carries.includes(leaf) || rows.includes(leaf)),
    ))
      checkSize('scan', stacks[0].shape[0] * size(node))
    const outputs = stackedOutput(step, first, stacks, reverse)
    return last ? g.rowAt(outputs, reverse ? 0 : outputs.shape[0] - 1) : outputs
  }

  function apply(operation: Operation, args: readonly Lowered[]): Lowered {
    const levels = new Set(isVariable(operation) ? [operation.level ?? 0] : args.flatMap(levelsOf))
    if (operation.kind === 'scan') {
      const { level = 0, carries = 1 } = operation
      if (
        args
          .slice(0, -carries - 1)
          .flatMap(levelsOf)
          .includes(level)
      )
        fail(
          'model',
          `a scan of level ${level} starts from a carry or a row of that level`,
          'Give a scan inside another a higher level',
        )
      levels.delete(level)
    }
    if (levels.size > 0 || isVariable(operation)) return { operation, args, levels }
    return operation.kind === 'scan' ? lowerScan(operation, args) : lower(operation, args.map(closed))
  }
  return apply
}
