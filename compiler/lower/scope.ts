/** What all code that writes a model into one kernel shares. */
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Host } from './program.ts'
import type { Weights } from './weights.ts'

export interface Scope extends Host {
  readonly shared: Weights
  readonly space: Space
}
