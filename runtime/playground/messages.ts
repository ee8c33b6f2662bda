/** What the page and its workers say to each other. */
import type { DeviceOptions } from '../devices/common/device.ts'
import type { Estimate } from '../statistics/estimate.ts'

export type Request =
  | { readonly kind: 'inspect'; readonly text: string }
  | { readonly kind: 'run'; readonly text: string; readonly device: DeviceOptions['device'] }
  /** Ends a run after its current step. */
  | { readonly kind: 'stop' }

export interface Failure {
  readonly message: string
  readonly line?: number
}

/** An inspection ends with `exact` or `failed`, and a run with `finished` or `failed`. */
export interface Replies {
  readonly explained: {
    readonly operator: string
    readonly layers: string
    readonly wgsl: string
    readonly facts: readonly string[]
    readonly warnings: readonly string[]
  }
  /** There is no energy if the space is too large, or continuous. */
  readonly exact: { readonly energy?: number }
  readonly step: { readonly step: number; readonly steps: number; readonly energy: Estimate; readonly device: string }
  readonly finished: {
    readonly steps: number
    readonly energy: Estimate
    readonly observables: ReadonlyArray<readonly [name: string, value: string]>
    readonly warnings: readonly string[]
    readonly device: string
    readonly log: string
    readonly weights: Uint8Array
  }
  readonly failed: Failure
}

export type Reply = { [K in keyof Replies]: { readonly kind: K } & Replies[K] }[keyof Replies]
