/** What the model compiler takes and gives. */
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Node, Shape } from '../graph/node.ts'
import type { Kernel } from '../kernel/ir.ts'

/** One array of a model, and its place in the flat vector: the real plane at `offset`, then any imaginary plane. */
export interface Slot {
  /** Such as `Dense/kernel`; unique within a model. */
  readonly path: string
  /** `params` is trained. Any other collection is model state. */
  readonly collection: string
  readonly shape: Shape
  readonly complex: boolean
  readonly offset: number
}

export interface Layout {
  /** Trained slots come first. */
  readonly slots: readonly Slot[]
  /** The reals in the trained slots, and in all. */
  readonly trainedLength: number
  readonly length: number
}

/** The conditionals of an autoregressive model. Row s of each tensor is about site `order[s]`. */
export interface Conditionals {
  readonly order: readonly number[]
  readonly machinePow: number
  /** Normalised conditional log-amplitudes, [sites, local states]. Row s depends on the sites before it in `order`. */
  readonly logAmplitudes: Node
}

/** A model on one space, as a graph. */
export interface ModelGraph {
  readonly space: Space
  readonly layout: Layout
  /** A scalar. */
  readonly logPsi: Node
  readonly conditionals?: Conditionals
  /** After each step, the model state at `path` becomes the average of `value` over the samples. */
  readonly updates: ReadonlyArray<{ readonly path: string; readonly value: Node }>
}

/**
 * A kernel that runs a model. It reads the buffer `weights`, which `prepare` fills, as one item, from the buffer
 * `parameters` whenever they change: all that depends on parameters alone is computed there.
 */
export interface Routine {
  readonly kernel: Kernel
  readonly prepare: Kernel
  readonly weightsLength: number
  /** How many configurations, or chains, one item takes. */
  readonly perItem: number
}

/** `size` rows of the buffer `factors`, from row `re`, and as many from `im` if the factor is complex. */
export interface Factor {
  readonly size: number
  readonly re: number
  readonly im?: number
}

/** The derivative by one slot is left ⊗ right, row-major. With no `left` it is `right`, stored whole. */
export interface JacobianBlock {
  readonly slot: Slot
  readonly left?: Factor
  readonly right: Factor
}

/**
 * How a model's Jacobian is stored: one column of factors for each sample and part. For a complex parameter a + ib, the
 * derivative g of a real function f stands for ∂f/∂a − i ∂f/∂b, so that f changes by Re(g · δ).
 *
 * - `real`: the phase of ψ does not vary with the parameters. One part, with f = Re log ψ.
 * - `holomorphic`: one part, with f = Re log ψ, whose g is the complex derivative of log ψ.
 * - `complex`: two parts, with f = Re log ψ and f = Im log ψ.
 *
 * A slot on which log ψ does not depend has no block. The factors of a real slot are real. Blocks may share factors.
 */
export interface JacobianPlan {
  readonly mode: 'real' | 'holomorphic' | 'complex'
  readonly blocks: readonly JacobianBlock[]
  readonly rows: number
}
