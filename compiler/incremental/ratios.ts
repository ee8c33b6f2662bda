/**
 * A sampling or local-energy kernel sees a model as a walker, which gives amplitude ratios between nearby
 * configurations. A *base* is a configuration from which moves start, and for which the walker keeps caches.
 */
import { add, log } from '../kernel/expression.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import { pair, type Pair } from '../kernel/pair.ts'

/**
 * The number re + i · im + log factor. The factor is positive, and its logarithm is left to the caller, who may have a
 * cheaper way.
 */
export interface LogRatio extends Pair {
  readonly factor?: Expr
  /** A further factor, which may be complex or zero. A part may give one, and a walker does not. */
  readonly multiplier?: Pair
}

export const withoutFactor = ({ re, im, factor }: LogRatio): Pair => pair(factor ? add(re, log(factor)) : re, im)

export interface WalkerOptions {
  /** How many base configurations an item holds. */
  readonly bases: number
  /** The most sites that one move changes. */
  readonly width: number
  /** The numbers of sites that the moves change, if they are known. */
  readonly widths?: readonly number[]
  /** Whether the phase of a ratio is wanted. */
  readonly phase: boolean
  /** Whether `commit` will be called. */
  readonly commits: boolean
  /** The local index at a site of a base. The walker may call this wherever it writes code. */
  readonly indexAt: (base: Expr, site: Expr) => Expr
}

/**
 * Evaluates `lanes` moves at once, each from one of the bases. The caller stores each lane's move in `base`, `site` and
 * `shift`, then calls `logRatio`. Each method writes its code in place, collectively, so each is called in one place.
 */
export interface Walker {
  /** [lanes]: the base that a lane starts from. */
  readonly base: Memory
  /** [lanes, width]: the sites that change. The sites whose shift is not 0 are distinct. */
  readonly site: Memory
  /** [lanes, width]: the new local index minus the old. An unused slot has any valid site, and 0. */
  readonly shift: Memory
  /** Whether one move can magnify the rounding in a cache. If not, rounding only adds up. */
  readonly fragile: boolean
  /** Computes the caches of every base from its configuration. */
  refresh(): void
  /**
   * log ψ(moved)/ψ(base), for use in a parallel loop over lanes. A zero amplitude gives a very negative, finite number.
   */
  logRatio(): (lane: Expr) => LogRatio
  /**
   * After `logRatio`, moves the caches of each accepted lane's base; lane i must start from base i. The caller changes
   * the configuration afterwards.
   */
  commit(accepted: (lane: Expr) => Expr): void
}
