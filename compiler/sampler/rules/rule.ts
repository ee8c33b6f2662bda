/** What a move rule gives to the Metropolis step. Methods that take a lane write code for a parallel loop over lanes. */
import type { DiscreteSpace } from '../../../dsl/hilbert/space.ts'
import type { Builder } from '../../kernel/builder.ts'
import { int, load, type Operand } from '../../kernel/expression.ts'
import type { Expr, Target } from '../../kernel/ir.ts'
import type { Change } from '../../row/writer.ts'
import type { DiscreteRule } from './plan.ts'

/** The chains on which a rule proposes moves. `indexAt` gives the local index at a site of a lane's configuration. */
export interface MoveContext {
  readonly k: Builder
  readonly lanes: number
  readonly space: DiscreteSpace
  readonly target: Target
  indexAt(lane: Expr, site: Expr): Expr
}

export interface Moves {
  /** The most sites that a move changes. */
  readonly width: number
  /** The number of random words that choosing a move takes. */
  readonly words: 1 | 2
  /** Whether a proposal may change a total that the space fixes, which the guard must then check. */
  readonly breaksTotals?: boolean
  /** Collective: rebuilds the rule's caches from the configurations. */
  refresh?(): void
  /** Fills every slot of the lane's move. */
  propose(lane: Expr, word: (which: 0 | 1) => Expr, fill: (slot: Operand, change: Change) => void): void
  /** Collective: examines the proposed configurations, where the Hastings factor depends on them. */
  examine?(moveOf: (lane: Expr) => (slot: Expr) => Change): void
  /** log q(x′ → x)/q(x → x′). */
  logHastings(lane: Expr): Expr
  /** Updates the rule's caches, just before the configuration changes. */
  accept?(lane: Expr, move: (slot: Expr) => Change): void
}

/** The Hastings term that rejects a proposal with no room to move, so that it does not count as accepted. */
export const REFUSED = -1e30

export type MoveRule<K extends DiscreteRule['kind']> = (
  context: MoveContext,
  rule: Extract<DiscreteRule, { kind: K }>,
) => Moves

/** Looks up log n, for n ≤ `most`. */
export function logarithms(k: Builder, most: number): (n: Expr) => Expr {
  const table = k.table(
    'logarithms',
    Float64Array.from({ length: most + 1 }, (_, n) => Math.log(Math.max(1, n))),
  )
  return (n) => load(table, n)
}

/** Looks up an integer, with no table where all are alike or each is its own position. */
export function lookup(k: Builder, name: string, entries: readonly number[]): (position: Expr) => Expr {
  if (entries.every((entry) => entry === entries[0])) return () => int(entries[0])
  if (entries.every((entry, position) => entry === position)) return (position) => position
  const table = k.table(name, Int32Array.from(entries))
  return (position) => load(table, position)
}
