/**
 * A checkpoint is MessagePack: {format, version, checksum, content}, where `content` is MessagePack again. Arrays are
 * stored as in `.mpack`, under their paths, and the spec as it was written, so that nothing in a checkpoint depends on
 * how a release compiles. Format 1 has an outline in place of the spec, and a digest that is no longer read.
 */
import { encode } from '@msgpack/msgpack'
import * as E from 'fp-ts/lib/Either.js'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import {
  decode,
  dictionary,
  integer,
  isRecord,
  leaf,
  natural,
  struct,
  text,
  type TypeOf,
} from '../../dsl/base/codec.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Chains } from '../sampling/chains.ts'
import { packArray, unpack, unpackArray } from './mpack.ts'
import type { Outline } from './outline.ts'

const format = 'ketgraph checkpoint'
const version = 2

export interface Checkpoint {
  readonly step: number
  /** The parts of the spec that define the calculation, each as a table of nodes. Format 1 has none. */
  readonly spec: Readonly<Record<string, string>>
  /** Only format 1 has an outline. */
  readonly outline?: Outline
  /** Sets of arrays, shaped as the parameters are: the state's `variables`, and the stepper's vectors. */
  readonly arrays: Readonly<Record<string, Parameters>>
  /** The stepper's plain data. */
  readonly fields?: unknown
  readonly chains: Chains
  /** The name of the device that took the last step. Older checkpoints have none. */
  readonly device?: string
  /** What the series of observables in the log mean. Earlier releases did not keep this. */
  readonly definitions?: Readonly<Record<string, string>>
  /** The text of the `.log`. */
  readonly log: string
}

const anything = leaf<unknown>('anything', () => true, {})
const common = {
  step: natural,
  arrays: dictionary(dictionary(anything)),
  chains: struct({ seed: integer, draws: natural, configurations: anything }, {}),
  log: leaf<Uint8Array>('bytes', (value) => value instanceof Uint8Array, {}),
}
const Content = struct(
  { ...common, spec: dictionary(text) },
  { fields: anything, definitions: dictionary(text), device: text },
)
const Content1 = struct({ ...common, outline: dictionary(text), counters: dictionary(natural) }, { meaning: text })

const migrate = ({ counters, meaning, ...kept }: TypeOf<typeof Content1>): TypeOf<typeof Content> => ({
  ...kept,
  spec: {},
  fields: counters,
})

/** FNV-1a, 32 bits. */
function checksum(bytes: Uint8Array): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < bytes.length; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193)
  return hash >>> 0
}

export const mapValues = <A, B>(
  record: Readonly<Record<string, A>>,
  f: (value: A, name: string) => B,
): Record<string, B> => Object.fromEntries(Object.entries(record).map(([name, value]) => [name, f(value, name)]))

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
  const whole = file.content instanceof Uint8Array && checksum(file.content) === file.checksum
  const raw = whole ? unpack(file.content as Uint8Array) : undefined
  const content = file.version === version ? decode(Content, raw) : E.map(migrate)(decode(Content1, raw))
  if (E.isLeft(content) || ![1, version].includes(file.version as number)) return refuse('the checkpoint is damaged')
  const { arrays, chains, log, ...plain } = content.right
  return {
    ...plain,
    arrays: mapValues(arrays, (set) => mapValues(set, unpackArray)),
    chains: { ...chains, configurations: unpackArray(chains.configurations, 'chains') },
    log: new TextDecoder().decode(log),
  }
}
