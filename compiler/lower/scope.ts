/** The context that is shared by all code that writes a model into one kernel. */
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Host } from './program.ts'
import type { Weights } from './weights.ts'

export interface Scope extends Host {
  readonly shared: Weights
  readonly space: Space
}
