/** The seam between the Metropolis loop and one step of it, in a discrete or a continuous space. */
import type { Builder } from '../kernel/builder.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import type { Words } from '../kernel/random.ts'

/** The chains that one item runs in lockstep. */
export interface Lanes {
  readonly k: Builder
  readonly lanes: number
  /** [lanes, size]: the current configurations. */
  readonly current: Memory
  /** The lane samples |ψ| to this power. */
  power(lane: Expr): Expr
  /** Counts an accepted move. For use in a parallel loop over lanes. */
  count(lane: Expr, step: Expr): void
}

/** The random numbers of one step. */
export interface Chance {
  /** Two words drawn ahead, of which the second only if the stepper asks for it. */
  word(lane: Expr, which: 0 | 1): Expr
  /** The logarithm of a uniform number. */
  threshold(lane: Expr): Expr
  /** Further words, for `group` < size. */
  words(lane: Expr, group: Expr): Words
}

/** A run of n proposals is steps 0 to n. Step 0 is not one of them, and each stepper has its use for it. */
export interface Stepper {
  readonly words: 1 | 2
  /** Collective, before each run: rebuilds what is kept beside the configurations, at least when that is due. */
  refresh(due: Expr): void
  /** Collective: proposes, and accepts or not. */
  step(step: Expr, chance: Chance): void
}
