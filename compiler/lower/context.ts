/** What the writer of a stage is given. */
import type { Node } from '../graph/node.ts'
import type { Builder } from '../kernel/builder.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import type { Accessor } from './access.ts'
import type { Batch, Place } from './batch.ts'
import { bounded, type Position } from './position.ts'

export interface StageContext {
  readonly k: Builder
  readonly target: Target
  readonly batch: Batch
  readonly access: Accessor
  /** Whether a node is the same in all lanes, so that it may be rearranged ahead of time. */
  isShared(node: Node): boolean
  placeOf(result: Node): Place
  /** Storage for the length of the stage. */
  temporary(length: number): Place
  /** If given, only this index along the first axis of the results is computed. */
  readonly row?: Expr
}

/** The extents of a loop over a result, and the coordinates at its indices. */
export function loopOver(
  shape: readonly number[],
  row?: Expr,
): { extents: readonly number[]; at(indices: readonly Expr[]): Position[] } {
  return {
    extents: row ? shape.with(0, 1) : shape,
    at: (indices) => shape.map((length, axis) => bounded(row && axis === 0 ? row : indices[axis], length)),
  }
}
