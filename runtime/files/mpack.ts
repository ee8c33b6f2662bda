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

const PROTO = '__proto__'
/** The decoder refuses the key `__proto__`, so it is read as this lone surrogate, which no UTF-8 text decodes to. */
const STAND_IN = '\ud800'

function withProtoKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withProtoKeys)
  if (!isRecord(value) || Object.getPrototypeOf(value) !== Object.prototype) return value
  return Object.fromEntries(
    Object.entries(value).map(([key, part]) => [key === STAND_IN ? PROTO : key, withProtoKeys(part)]),
  )
}

/** The value that some bytes hold, if they are whole MessagePack. */
export function unpack(bytes: Uint8Array): unknown {
  try {
    checkStructure(bytes)
    let hasProto = false
    const keyDecoder = {
      canBeCached: (length: number) => length === PROTO.length,
      decode(from: Uint8Array, offset: number, length: number): string {
        const key = new TextDecoder('utf-8', { ignoreBOM: true }).decode(from.subarray(offset, offset + length))
        hasProto ||= key === PROTO
        return key === PROTO ? STAND_IN : key
      },
    }
    const value = decode(bytes, { keyDecoder })
    return hasProto ? withProtoKeys(value) : value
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

export interface WeightsFile {
  /** The arrays, by their paths in a collection. */
  readonly arrays: Record<string, NumericArray>
  /** The program that wrote the file, as far as it shows. Only an `rbmMultiVal` needs to know. */
  readonly writer: 'ketgraph' | 'netket' | 'either'
}

const isTree = (node: unknown): node is Record<string, unknown> => isRecord(node) && !(node instanceof ExtData)
const holdsOnlyArrays = (node: unknown): boolean =>
  isTree(node) ? Object.values(node).every(holdsOnlyArrays) : node instanceof ExtData

/** NetKet sorts the names in a file, so the bias of an `RBMMultiVal` comes before its kernel. In ours it comes after. */
function writerOf(paths: readonly string[]): WeightsFile['writer'] {
  const places = new Map(paths.map((path, place) => [path, place]))
  for (const [path, place] of places) {
    const kernel = path.endsWith('RBM/Dense/bias') ? places.get(path.replace(/bias$/, 'kernel')) : undefined
    if (kernel !== undefined) return kernel < place ? 'ketgraph' : 'netket'
  }
  return 'either'
}

/** Reads `{params, …}`, a whole state that has those under `variables`, or the tree of the parameters alone. */
export function readWeights(bytes: Uint8Array): WeightsFile {
  const file = unpack(bytes)
  if (file === undefined) return damaged('this is not MessagePack, or it is cut short')
  const given = isTree(file) && isTree(file.variables) ? file.variables : file
  const isBare = isTree(given) && !isTree(given.params) && Object.keys(given).length > 0 && holdsOnlyArrays(given)
  const variables = isBare ? { params: given } : given
  if (!isTree(variables) || !isTree(variables.params)) return damaged('there are no "params" in this file')
  const arrays = (node: unknown, path: readonly string[]): [string, NumericArray][] => {
    if (isTree(node)) return Object.entries(node).flatMap(([name, part]) => arrays(part, [...path, name]))
    const name = path.slice(1).join('/') || path[0]
    const array = unpackArray(node, name)
    if (!array.re.every(Number.isFinite) || array.im?.every(Number.isFinite) === false)
      fail('file', `${name} holds NaN or infinity`, 'Take weights from before the run diverged')
    return [[name, array]]
  }
  const found = arrays(variables, [])
  const writer = variables === file ? writerOf(found.map(([path]) => path)) : 'netket'
  return { arrays: Object.fromEntries(found), writer }
}

export const decodeWeights = (bytes: Uint8Array): WeightsFile['arrays'] => readWeights(bytes).arrays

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
