/**
 * `tensor.scan`, a loop over rows. Its step function is called once, with leaves that stand for the carries and the
 * rows. Each result is a `scan` operation that holds the whole loop, and the compiler runs equal loops once.
 */
import { isRecord } from '../base/codec.ts'
import { optionsOf } from '../base/constructor.ts'
import { fail } from '../base/error.ts'
import { node } from './node.ts'
import type { Tensor } from './tensor.ts'

/** A tensor, or several in a record or a list. A list of numbers alone is one constant tensor. */
export type Tensors = Tensor | readonly Tensors[] | { readonly [name: string]: Tensors }

/** The same arrangement, with any tensor in each place. */
export type Like<T> = T extends Tensor ? Tensor : { readonly [K in keyof T]: Like<T[K]> }

let level = 0

/** The number of scans whose step functions are running. */
export const openScans = (): number => level

const isConstant = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(isConstant) : typeof value === 'number' || (isRecord(value) && 're' in value)

const isGroup = (value: unknown): value is Readonly<Record<string, unknown>> =>
  (Array.isArray(value) || (isRecord(value) && !('kind' in value) && !ArrayBuffer.isView(value))) && !isConstant(value)

/** The tensors of `value`, which must be arranged as `like` is. */
function flattened(value: unknown, like: unknown = value): Tensor[] {
  if (
    isGroup(like)
      ? typeof value !== 'object' || value === null || `${Object.keys(value).sort()}` !== `${Object.keys(like).sort()}`
      : isGroup(value)
  )
    fail(
      'model',
      'the step of a scan returns a carry that is not arranged as the first carry is',
      'Return [carry, output], with the same keys in every carry',
      ['scan'],
    )
  return isGroup(like)
    ? Object.keys(like).flatMap((key) => flattened((value as typeof like)[key], like[key]))
    : [value as Tensor]
}

/** Fills the places of an arrangement in order. */
function arranged(like: unknown, tensorAt: (index: number) => unknown): unknown {
  let index = 0
  const fill = (part: unknown): unknown => {
    if (!isGroup(part)) return tensorAt(index++)
    return Array.isArray(part)
      ? part.map(fill)
      : Object.fromEntries(Object.entries(part).map(([key, inner]) => [key, fill(inner)]))
  }
  return fill(like)
}

/**
 * Runs `[carry, output] = step(carry, row)` over the first axis of `rows`, from the carry `init`. Gives the last carry,
 * and the outputs stacked along a new first axis. With `reverse`, the rows are taken from the last to the first.
 */
export function scan<C extends Tensors, R extends Tensors, O extends Tensors | null | undefined = undefined>(
  step: (carry: Like<C>, row: Like<R>) => readonly [carry: Like<C>, output?: O],
  init: C,
  rows: R,
  options?: { readonly reverse?: boolean },
): [carry: Like<C>, outputs: Like<O>] {
  const keys = { ...optionsOf('scan', options), level: level || undefined }
  if (typeof step !== 'function')
    fail('model', 'the step of a scan is not a function', 'Write scan((carry, row) => [carry, output], init, rows)', [
      'scan',
    ])
  const variable = (kind: 'carry' | 'row') => (index: number) => node(kind, undefined, { index, level: keys.level })
  let result: unknown
  level++
  try {
    result = step(arranged(init, variable('carry')) as never, arranged(rows, variable('row')) as never)
  } finally {
    level--
  }
  if (!Array.isArray(result) || result.length < 1 || result.length > 2)
    fail('model', 'the step of a scan must return [carry, output]', 'Return a list of the two, or [carry] alone', [
      'scan',
    ])
  const [next, output] = [flattened(result[0], init), result[1] as unknown]
  const loop = [...flattened(init), ...flattened(rows), ...next]
  const of = (value: Tensor, last?: true): Tensor =>
    node('scan', [...loop, value], { ...keys, carries: next.length, last })
  const outputs = output === undefined || output === null ? [] : flattened(output).map((each) => of(each))
  return [arranged(init, (i) => of(next[i], true)), arranged(output, (i) => outputs[i] ?? output)] as never
}
