/**
 * Tensor expressions: functions of one configuration. They hold no shapes, which are found once the space is known, and
 * a length may itself be an expression. While it is being written an expression is a DAG of frozen nodes. Inside a
 * model or an operator it is a `let`, a flat list of distinct steps, so that sharing and depth survive JSON.
 */
import type * as t from 'io-ts'
import type { Scalar } from '../base/complex.ts'
import type { signatures } from './signatures.ts'
import type { Values } from './values.ts'

/** The configuration: its values or coordinates [size]; its local indices [size]; those marked by a 1 [size, states]. */
export type Source = 'x' | 'localIndices' | 'oneHot'
export type Leaf = Scalar | Values | Source

type Signatures = typeof signatures
/** The values of a table of codecs. */
export type KeysOf<F> = { readonly [K in keyof F]: F[K] extends t.Any ? t.TypeOf<F[K]> : never }

interface Operands {
  readonly of?: readonly Tensor[]
  readonly shape?: readonly Tensor[]
}

export type Kind = keyof Signatures
export type OperationOf<K extends Kind> = { readonly kind: K } & Operands &
  KeysOf<Signatures[K]['required']> &
  Partial<KeysOf<Signatures[K]['optional']>>
export type Operation = { [K in Kind]: OperationOf<K> }[Kind]

/** The value of a `let` is the value of its last step. A step refers to an earlier one by its index. */
export interface Let {
  readonly kind: 'let'
  readonly steps: readonly Tensor[]
}

export interface Step {
  readonly kind: 'step'
  readonly index: number
}

export type Tensor = Leaf | Operation | Let | Step
