/**
 * A checkpoint is MessagePack: {format, version, checksum, content}, where `content` is MessagePack again. Arrays are
 * stored as in `.mpack`, under their paths, so that a checkpoint does not depend on how a release lays them out.
 */
import { encode } from '@msgpack/msgpack'
import * as E from 'fp-ts/lib/Either.js'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import { decode, dictionary, integer, isRecord, leaf, natural, struct, text } from '../../dsl/base/codec.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Chains } from '../sampling/chains.ts'
import { packArray, unpack, unpackArray } from './mpack.ts'

const format = 'ketgraph checkpoint'
const version = 1

export interface Checkpoint {
  readonly step: number
  /** What the run was of: the values of its spec, by their paths. */
  readonly outline: Readonly<Record<string, string>>
  /** A digest of what that spec compiled to. */
  readonly meaning?: string
  /**
   * Sets of arrays, shaped as the parameters are: `variables`; `fallback`, the last with a finite loss; `direction`,
   * the last of SR; and the moments of the optimiser.
   */
  readonly arrays: Readonly<Record<string, Parameters>>
  /** The optimiser's `updates`, and the `failures` and `successes` among the recent steps. */
  readonly counters: Readonly<Record<string, number>>
  readonly chains: Chains
  /** The text of the `.log`. */
  readonly log: string
}

const packed = leaf<unknown>('an array', () => true, {})
const Content = struct(
  {
    step: natural,
    outline: dictionary(text),
    arrays: dictionary(dictionary(packed)),
    counters: dictionary(natural),
    chains: struct({ seed: integer, draws: natural, configurations: packed }, {}),
    log: leaf<Uint8Array>('bytes', (value) => value instanceof Uint8Array, {}),
  },
  { meaning: text },
)

/** FNV-1a, 32 bits. */
function checksum(bytes: Uint8Array): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < bytes.length; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193)
  return hash >>> 0
}

const mapValues = <A, B>(record: Readonly<Record<string, A>>, f: (value: A, name: string) => B): Record<string, B> =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, f(value, name)]))

export function encodeCheckpoint({ arrays, chains, log, ...plain }: Checkpoint): Uint8Array {
  const content = encode(
    {
      ...plain,
      arrays: mapValues(arrays, (set) => mapValues<NumericArray, unknown>(set, packArray)),
      chains: { seed: chains.seed, draws: chains.draws, configurations: packArray(chains.configurations) },
      log: new TextEncoder().encode(log),
    },
    { ignoreUndefined: true },
  )
  return encode({ format, version, checksum: checksum(content), content })
}

export function decodeCheckpoint(bytes: Uint8Array): Checkpoint {
  const refuse = (problem: string): never =>
    fail('file', problem, "Restore a copy of it, or start a new run from this one's weights with --params")
  const file = unpack(bytes)
  if (!isRecord(file) || file.format !== format) return refuse('this is not a checkpoint, or it is cut short')
  if (typeof file.version === 'number' && file.version > version)
    fail(
      'file',
      `the checkpoint has version ${file.version}, and this release reads up to ${version}`,
      'Update ketgraph',
    )
  const whole =
    file.version === version && file.content instanceof Uint8Array && checksum(file.content) === file.checksum
  const content = decode(Content, whole ? unpack(file.content as Uint8Array) : undefined)
  if (E.isLeft(content)) return refuse('the checkpoint is damaged')
  const { arrays, chains, log, ...plain } = content.right
  return {
    ...plain,
    arrays: mapValues(arrays, (set) => mapValues(set, unpackArray)),
    chains: { ...chains, configurations: unpackArray(chains.configurations, 'chains') },
    log: new TextDecoder().decode(log),
  }
}
