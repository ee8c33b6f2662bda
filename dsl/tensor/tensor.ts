/**
 * Tensor expressions: functions of one configuration. They hold no shapes, which are found once the space is known, and
 * a length may itself be an expression. While it is being written an expression is a DAG of frozen nodes. Inside a
 * model or an operator it is a `let`, a flat list of distinct steps, so that sharing and depth survive JSON.
 */
import * as E from 'fp-ts/lib/Either.js'
import type * as t from 'io-ts'
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { attempt } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import { signatures, type Signature } from './signatures.ts'
import { toSteps } from './traverse.ts'
import { Values } from './values.ts'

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

/** Its value is that of its last step. A step refers to an earlier one by its index. */
export interface Let {
  readonly kind: 'let'
  readonly steps: readonly Tensor[]
}

export interface Step {
  readonly kind: 'step'
  readonly index: number
}

export type Tensor = Leaf | Operation | Let | Step

const Source = c.oneOf('x', 'localIndices', 'oneHot')

/** A list of operands. One alone needs no list, unless it is an array. */
function operands({ least, most }: Signature): c.Codec<readonly Tensor[]> {
  const wanted = most === least ? `${least}` : most === Infinity ? `${least} or more` : `${least} or ${most}`
  const list = c.checked(c.list(Expression), ({ length }) =>
    length >= least && length <= most
      ? undefined
      : [`there are ${length} operands`, `Give ${wanted}. A constant array is a list inside the list of operands`],
  )
  return new c.Codec(
    'a list of tensors',
    (value, context) => list.validate(Array.isArray(value) ? value : [value], context),
    (definitions) => ({ anyOf: [Expression.schema(definitions), list.schema(definitions)] }),
  )
}

function keysOf(signature: Signature): c.Codec<unknown> {
  const of = { of: operands(signature) }
  return c.struct(
    { ...signature.required, ...(signature.least > 0 && of) },
    { ...signature.optional, ...(signature.least === 0 && of), ...(signature.shaped && { shape: c.list(Expression) }) },
  ) as c.Codec<unknown>
}

/** An expression as it is written. */
export const Expression: c.Codec<Tensor> = c.recursive('tensor', 'a tensor', () => {
  const cases = Object.entries(signatures).map(([kind, signature]) => [kind, keysOf(signature as Signature)])
  const tagged = c.variant('a tensor', {
    ...Object.fromEntries(cases),
    let: c.struct({ steps: c.list(Expression, 1) }, {}),
    step: c.struct({ index: c.natural }, {}),
  })
  const codecFor = (value: unknown): t.Any => {
    if (typeof value === 'string') return Source
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return Values
    return typeof value === 'number' || (c.isRecord(value) && 're' in value) ? c.scalar : tagged
  }
  return new c.Codec<Tensor>(
    'a tensor',
    (value, context) => codecFor(value).validate(value, context),
    (definitions) => ({ anyOf: [Source, Values, c.scalar, tagged].map((codec) => codec.schema(definitions)) }),
  )
})

const flat = new WeakSet<object>()

/** An expression as it is kept. A function stands for its value at `x`. */
export const Tensor = new c.Codec<Tensor>(
  'a tensor expression',
  (value, context) => {
    if (c.isRecord(value) && flat.has(value)) return E.right(value as unknown as Tensor)
    if (context.length > limits.nesting) return c.tooDeep(value, context)
    return E.chain((written: Tensor): t.Validation<Tensor> => {
      const steps = attempt(() => toSteps(written))
      if (E.isLeft(steps)) return c.refuse(value, context, steps.left.problem, steps.left.remedy)
      if (typeof steps.right === 'object') flat.add(steps.right)
      return steps
    })(Expression.validate(typeof value === 'function' ? value('x') : value, context))
  },
  Expression.schema,
)
