/** What the page and its workers say to each other. */
import type { DeviceOptions } from '../devices/common/device.ts'
import type { LatticeMap } from '../report/figure.ts'
import type { Draft } from './draft.ts'

export type Content = string | Uint8Array
export type Files = ReadonlyMap<string, Content>
export type Kind = 'run' | 'scan' | 'evolution'

/** The prefix of the files that a calculation writes. */
export const PREFIX = '~result'

export const views = ['lattice', 'operator', 'observables', 'layers', 'wgsl'] as const
export type View = (typeof views)[number]

export interface Given {
  readonly draft: Draft
  readonly inputs: Files
}

export interface Settings {
  readonly device: DeviceOptions['device']
  /** Whether to compute the exact values too, where the space is small enough. */
  readonly exact: boolean
}

export interface Calculate extends Given, Settings {
  readonly kind: 'calculate'
  /** The result from which to go on. */
  readonly earlier?: { readonly kind: Kind; readonly files: Files }
}

export type Request =
  | (Given & { readonly kind: 'inspect'; readonly view: View })
  | (Given & { readonly kind: 'diagonalise' })
  | Calculate
  /** Ends a calculation after its current step. */
  | { readonly kind: 'stop' }

export interface Failure {
  readonly message: string
  readonly line?: number
  readonly column?: number
  /** The page of the manual that treats the faulty key. */
  readonly page?: string
}

/** Each request ends with `inspected`, `diagonalised`, `finished` or `failed`. */
export interface Replies {
  readonly inspected: {
    readonly calculation: Kind
    readonly facts: readonly string[]
    readonly warnings: readonly string[]
    /** The view that was asked for. */
    readonly shown: string | LatticeMap
  }
  readonly diagonalised: { readonly energy: number | null }
  readonly compiled: { readonly calculation: Kind; readonly status: string }
  readonly progress: { readonly status: string; readonly device: string }
  readonly file: { readonly name: string; readonly content: Content }
  readonly note: { readonly text: string }
  readonly finished: { readonly status: string; readonly stopped: boolean }
  readonly failed: Failure
}

export type Reply = { [K in keyof Replies]: { readonly kind: K } & Replies[K] }[keyof Replies]
