/** The codecs of tensor expressions, whose types are in `syntax.ts`. */
import * as E from 'fp-ts/lib/Either.js'
import type * as t from 'io-ts'
import * as c from '../base/codec.ts'
import { attempt } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import { signatures, type Signature } from './signatures.ts'
import type * as syntax from './syntax.ts'
import { toSteps } from './traverse.ts'
import { Values } from './values.ts'

export type { KeysOf, Kind, Leaf, Operation, OperationOf, Source } from './syntax.ts'
export type Tensor = syntax.Tensor

const SourceName = c.oneOf('x', 'localIndices', 'oneHot')

/** A list of operands. A single operand needs no list, unless it is an array. */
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
    if (typeof value === 'string') return SourceName
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return Values
    return typeof value === 'number' || (c.isRecord(value) && 're' in value) ? c.scalar : tagged
  }
  return new c.Codec<Tensor>(
    'a tensor',
    (value, context) => codecFor(value).validate(value, context),
    (definitions) => ({ anyOf: [SourceName, Values, c.scalar, tagged].map((codec) => codec.schema(definitions)) }),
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
