/**
 * NetKet's `.mpack`: MessagePack in which an array is extension 1 (3 for a scalar), whose payload is MessagePack again:
 * [shape, dtype, row-major little-endian bytes]. Complex arrays interleave their parts.
 */
import { decode, encode, ExtData } from '@msgpack/msgpack'
import { flatten, unflatten } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import { isRecord } from '../../dsl/base/codec.ts'
import { sizeOf, type NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { nest } from '../../dsl/base/named.ts'
import { checkStructure } from './msgpack-structure.ts'

type Reader = (view: DataView, offset: number) => number
const float64: Reader = (view, offset) => view.getFloat64(offset, true)
const float32: Reader = (view, offset) => view.getFloat32(offset, true)

const dtypes = new Map<unknown, readonly [bytes: number, parts: number, read: Reader]>([
  ['float64', [8, 1, float64]],
  ['float32', [4, 1, float32]],
  ['complex128', [8, 2, float64]],
  ['complex64', [4, 2, float32]],
  ['int32', [4, 1, (view, offset) => view.getInt32(offset, true)]],
  ['int64', [8, 1, (view, offset) => Number(view.getBigInt64(offset, true))]],
])

const damaged = (problem: string): never =>
  fail('file', problem, 'Give a whole .mpack file, as ketgraph or NetKet wrote it')

/** The value that some bytes hold, if they are whole MessagePack. */
export function unpack(bytes: Uint8Array): unknown {
  try {
    checkStructure(bytes)
    return decode(bytes)
  } catch {
    return undefined
  }
}

export function packArray({ shape, re, im }: NumericArray): ExtData {
  const parts = im ? [re, im] : [re]
  const view = new DataView(new ArrayBuffer(8 * parts.length * re.length))
  parts.forEach((plane, part) => plane.forEach((x, i) => view.setFloat64(8 * (i * parts.length + part), x, true)))
  return new ExtData(1, encode([shape, im ? 'complex128' : 'float64', new Uint8Array(view.buffer)]))
}

export function unpackArray(packed: unknown, name: string): NumericArray {
  const isArray = packed instanceof ExtData && (packed.type === 1 || packed.type === 3)
  const payload = isArray ? unpack(packed.data as Uint8Array) : undefined
  const [shape, dtype, bytes] = Array.isArray(payload) ? payload : []
  if (!Array.isArray(shape) || !shape.every((n) => Number.isSafeInteger(n) && n >= 0) || !(bytes instanceof Uint8Array))
    return damaged(`${name} is not an array`)
  const [width, parts, read] =
    dtypes.get(dtype) ??
    fail(
      'file',
      `${name} has the unknown dtype ${JSON.stringify(dtype)}`,
      `Save it as one of ${[...dtypes.keys()].join(', ')}`,
    )
  const length = sizeOf(shape)
  if (bytes.length !== length * width * parts)
    return damaged(`${name} has ${bytes.length} bytes, which is wrong for ${dtype} of shape [${shape.join(', ')}]`)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const plane = (part: number): Float64Array =>
    new Float64Array(length).map((_, i) => read(view, (i * parts + part) * width))
  return parts === 2 ? { shape, re: plane(0), im: plane(1) } : { shape, re: plane(0) }
}

/** The arrays of `{params, …}`, or of a whole state that has those under `variables`, by their paths in a collection. */
export function decodeWeights(bytes: Uint8Array): Record<string, NumericArray> {
  const file = unpack(bytes)
  if (file === undefined) return damaged('this is not MessagePack, or it is cut short')
  const variables = isRecord(file) && isRecord(file.variables) ? file.variables : file
  if (!isRecord(variables) || !isRecord(variables.params)) return damaged('there are no "params" in this file')
  const arrays = (node: unknown, path: readonly string[]): [string, NumericArray][] => {
    if (isRecord(node) && !(node instanceof ExtData))
      return Object.entries(node).flatMap(([name, part]) => arrays(part, [...path, name]))
    const name = path.slice(1).join('/') || path[0]
    const array = unpackArray(node, name)
    if (!array.re.every(Number.isFinite) || array.im?.every(Number.isFinite) === false)
      fail('file', `${name} holds NaN or infinity`, 'Take weights from before the run diverged')
    return [[name, array]]
  }
  return Object.fromEntries(arrays(variables, []))
}

/** A copy of `start` with the arrays of a file in their places. Every trained array must be there; model state may be left out. */
export function fitWeights(layout: Layout, arrays: Record<string, NumericArray>, start: Float64Array): Float64Array {
  const missing = layout.slots.find(({ path, collection }) => collection === 'params' && !Object.hasOwn(arrays, path))
  if (missing)
    fail(
      'file',
      `the model needs ${missing.path} of shape [${missing.shape.join(', ')}], but the weights have only ` +
        (Object.keys(arrays).slice(0, 12).join(', ') || 'an empty list'),
      'Give the model that the weights were trained with',
    )
  return flatten(layout, arrays, start)
}

export function encodeWeights(layout: Layout, vector: Float64Array): Uint8Array {
  const arrays = { ...unflatten(layout, vector, 'trained'), ...unflatten(layout, vector, 'state') }
  const leaves = layout.slots.map(
    ({ collection, path }) => [[collection, ...path.split('/')], packArray(arrays[path])] as const,
  )
  return encode({ params: {}, ...nest(leaves) })
}
