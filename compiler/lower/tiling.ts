/**
 * The register tile of a contraction. An axis that only one operand has lets its iterations share the other operand's
 * loads, so a tile takes one such axis from each side, as nearly square as the accumulators allow.
 */
import { range } from '../graph/build.ts'
import type { Node } from '../graph/node.ts'
import type { StageContext } from './context.ts'

/** An operand of a loop nest, whose labels number the outer axes and then the inner ones. */
export interface Operand {
  readonly node: Node
  readonly labels: readonly number[]
}

export interface RegisterTile {
  /** The iterations in lockstep along each outer axis, and along the lanes. The last axis of a loop counts vectors. */
  readonly axes: readonly number[]
  readonly lanes: number
}

/** This many independent sums hide the latency of an addition. */
const INDEPENDENT_SUMS = 8

/** Iterations along an outer axis in `divergent` take different branches, and cannot run in lockstep. */
export function registerTile(
  { batch, target, isShared }: StageContext,
  operands: readonly Operand[],
  extents: readonly number[],
  divergent: readonly number[],
): RegisterTile {
  const lanes = extents.length
  const last = batch.innermost ? lanes : lanes - 1
  const counts = [...extents, batch.lanes].map((n, axis) => (axis === last ? Math.ceil(n / target.width) : n))
  const has = ({ node, labels }: Operand, axis: number): boolean =>
    axis === lanes ? !isShared(node) : labels.includes(axis)
  const usable = range(lanes + 1)
    .filter((axis) => counts[axis] > 1 && (axis === lanes || !divergent.includes(axis)))
    .sort((a, b) => Number(b === last) - Number(a === last) || counts[b] - counts[a])
  const own = operands.map((operand) =>
    usable.filter((axis) => operands.every((other) => has(other, axis) === (other === operand))),
  )

  const jams = counts.map(() => 1)
  const taken = (): number => jams.reduce((a, b) => a * b)
  const widen = (axes: readonly number[], most: number): void => {
    for (const axis of axes)
      jams[axis] = Math.max(jams[axis], Math.min(counts[axis], Math.floor((most * jams[axis]) / taken())))
  }
  if (own.length === 2 && own.every((axes) => axes.length > 0)) {
    const [first, second] = own[1].includes(last) ? own.toReversed() : own
    // Weights that lie across the vectors are streamed from an outer cache, so all the lanes take them in one pass.
    if (!batch.innermost && second.includes(lanes)) widen([lanes], target.accumulators / 2)
    else widen(first, Math.floor(Math.sqrt(target.accumulators)))
    for (const axes of jams[lanes] > 1 && !batch.innermost ? [first, second] : [second, first])
      widen(axes, target.accumulators)
  }
  widen([...own.flat(), ...usable], Math.min(INDEPENDENT_SUMS, target.accumulators))
  return { axes: jams.slice(0, lanes), lanes: jams[lanes] }
}
