/** The context in which the code of one stage is written. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { separableAxes } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import type { Builder } from '../kernel/builder.ts'
import { at } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import type { Accessor } from './access.ts'
import type { Batch, Place, Reader } from './batch.ts'
import { bounded, type Position } from './position.ts'

export interface StageContext {
  readonly k: Builder
  readonly target: Target
  readonly batch: Batch
  readonly access: Accessor
  /** Whether a node is the same in all lanes, so that it may be rearranged ahead of time. */
  isShared(node: Node): boolean
  placeOf(result: Node): Place
  /** Whether a part of a concatenation was computed in its place there. */
  isInPlace?(part: Node): boolean
  /** Gives storage that lasts until the end of the stage. */
  temporary(length: number): Place
  /**
   * Writes the evaluation of another graph here. `given` reads its inputs, and `isShared` tells which are the same in
   * all lanes.
   */
  subprogram(
    root: Node,
    into: Place,
    given: (node: Node) => Reader | undefined,
    isShared: (node: Node) => boolean,
  ): void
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

/** A sequential loop over the entries of a stack, or over those in the one row that is wanted. */
export function overStack({ k, row }: StageContext, node: Node, body: (entry: Position) => void): void {
  const stack = separableAxes(node)
  const count = sizeOf(row ? stack.slice(1) : stack)
  k.for(0, count, (i) => body(bounded(row ? k.let(at(row, count, i), 'entry') : i, sizeOf(stack))))
}
