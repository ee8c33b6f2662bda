/** A model as the compiler sees it: a graph, and the layout of its arrays. */
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Node, Shape } from '../graph/node.ts'

/** One array of a model, and its place in the flat vector: the real plane at `offset`, then any imaginary plane. */
export interface Slot {
  /** A path such as `Dense/kernel`, unique within a model. */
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
  /** The number of reals in the trained slots, and in all slots. */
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
  /** log ψ, a scalar. */
  readonly logPsi: Node
  readonly conditionals?: Conditionals
  /** After each step, the model state at `path` becomes the average of `value` over the samples. */
  readonly updates: ReadonlyArray<{ readonly path: string; readonly value: Node }>
}
