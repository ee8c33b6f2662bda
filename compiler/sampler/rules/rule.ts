/** What a move rule gives to the Metropolis step. Methods that take a lane write code for a parallel loop over lanes. */
import type { DiscreteSpace } from '../../../dsl/hilbert/space.ts'
import type { Builder } from '../../kernel/builder.ts'
import { int, load, type Operand } from '../../kernel/expression.ts'
import type { Expr, Target } from '../../kernel/ir.ts'
import type { Change } from '../../row/writer.ts'
import type { DiscreteRule } from './plan.ts'

export interface Board {
  readonly k: Builder
  readonly lanes: number
  readonly space: DiscreteSpace
  readonly target: Target
  indexAt(lane: Expr, site: Expr): Expr
}

export interface Moves {
  /** The most sites that a move changes, and the random words that choosing one takes. */
  readonly width: number
  readonly words: 1 | 2
  /** Collective: rebuilds what the rule keeps from the configurations. */
  refresh?(): void
  /** Fills every slot of the lane's move. */
  propose(lane: Expr, word: (which: 0 | 1) => Expr, fill: (slot: Operand, change: Change) => void): void
  /** Collective: looks at where the moves lead. */
  examine?(moveOf: (lane: Expr) => (slot: Expr) => Change): void
  /** log q(x′ → x)/q(x → x′). */
  logHastings(lane: Expr): Expr
  /** Updates what the rule keeps, just before the configuration changes. */
  accept?(lane: Expr, move: (slot: Expr) => Change): void
}

export type MoveRule<K extends DiscreteRule['kind']> = (board: Board, rule: Extract<DiscreteRule, { kind: K }>) => Moves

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
