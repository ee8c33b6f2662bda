/** The interface between the Metropolis loop and one step of it, in a discrete or a continuous space. */
import type { Builder } from '../kernel/builder.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import type { Words } from '../kernel/random.ts'

/** The chains that one item runs in lockstep. */
export interface ChainGroup {
  readonly k: Builder
  readonly lanes: number
  /** [lanes, size]: the current configurations. */
  readonly current: Memory
  /** The power of |ψ| that a lane samples. */
  power(lane: Expr): Expr
  /** Counts an accepted move. For use in a parallel loop over lanes. */
  count(lane: Expr, step: Expr): void
}

/** The random numbers of one step. */
export interface StepRandomness {
  /** A random word that was drawn ahead. The second word exists only if the stepper's `words` is 2. */
  word(lane: Expr, which: 0 | 1): Expr
  /** The logarithm of a uniform number. */
  threshold(lane: Expr): Expr
  /** Further words, for `group` < size. */
  words(lane: Expr, group: Expr): Words
}

/** A run of n proposals is steps 0 to n. Step 0 does not count as a proposal, and a stepper may use it to start the run. */
export interface Stepper {
  /** The number of random words that a proposal takes. */
  readonly words: 1 | 2
  /** Collective, before each run: rebuilds the caches from the configurations, at least when `due` holds. */
  refresh(due: Expr): void
  /** Collective: proposes a move in each lane, and accepts or rejects the move. */
  step(step: Expr, random: StepRandomness): void
}
