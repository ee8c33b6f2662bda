/**
 * Ranks that were given different calculations would join them into one wrong result, or wait for each other for ever.
 * So they first compare what they were given. Each check starts with the same kind of message, so that ranks which
 * have come to different calls find that out too. A process that runs alone pays nothing.
 */
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { differences, outlineOf, type Outline, type Parts } from '../files/outline.ts'

const MOST_LISTED = 6
/** Unlike processors may round differently. Parameters count as equal within this share of their sum of magnitudes. */
const ROUNDING = 1e-12

/** The JSON value of each rank. No JSON text holds the character 0, which ends each. */
function gatherJson<A>(ranks: Collectives, value: A): A[] {
  const bytes = ranks.gather(Float64Array.from(new TextEncoder().encode(`${JSON.stringify(value)}\0`)))
  const texts = new TextDecoder().decode(Uint8Array.from(bytes)).split('\0')
  return texts.slice(0, -1).map((text) => JSON.parse(text))
}

/** The first rank whose value differs from that of rank 0, or −1. */
function firstOther(ranks: Collectives, value: unknown): number {
  const digests = gatherJson(ranks, fingerprint(value))
  return digests.findIndex((digest) => digest !== digests[0])
}

const refuse = (found: readonly string[]): never =>
  fail(
    'usage',
    `the ranks were given different calculations: ${found.slice(0, MOST_LISTED).join('; ')}` +
      (found.length > MOST_LISTED ? `; and ${found.length - MOST_LISTED} more` : ''),
    'Give every rank the same, or set KETGRAPH_MPI=0 so that each process runs alone',
  )

/** A script may ask at every step for the same large operator, which is frozen and so is read once. */
const outlines = new WeakMap<object, { readonly name: string; readonly outline: Outline }>()

function outlineOfPart(name: string, part: unknown): Outline {
  if (typeof part !== 'object' || part === null || !Object.isFrozen(part)) return outlineOf({ [name]: part })
  if (outlines.get(part)?.name !== name) outlines.set(part, { name, outline: outlineOf({ [name]: part }) })
  return outlines.get(part)?.outline as Outline
}

/** Fails on every rank unless all have come to this call with equal parts. The keys name the parts in the message. */
export function agree(ranks: Collectives, call: string, parts: Parts): void {
  if (ranks.size === 1) return
  const own: Outline = Object.assign({}, ...Object.entries(parts).map(([name, part]) => outlineOfPart(name, part)))
  const rank = firstOther(ranks, [call, own])
  if (rank < 0) return
  const all = gatherJson(ranks, { call, outline: ranks.rank === 0 || ranks.rank === rank ? own : {} })
  const [first, other] = [all[0], all[rank]]
  if (first.call !== other.call) refuse([`rank 0 has come to ${first.call}, and rank ${rank} to ${other.call}`])
  const show = (value?: string): string => value?.replace(/^(#.*|.{200,})$/s, 'given') ?? 'not given'
  refuse(
    differences(first.outline, other.outline).map(({ path }) => {
      const [here, there] = [first, other].map(({ outline }) => show(outline[path]))
      return here === there
        ? `${path} differs between ranks 0 and ${rank}`
        : `${path} is ${here} on rank 0 and ${there} on rank ${rank}`
    }),
  )
}

/** The same for files that the first rank will write. Paths agree if they are written alike, or lead to one place. */
export function agreeOnPaths(ranks: Collectives, name: string, paths: readonly string[]): void {
  if (ranks.size > 1 && firstOther(ranks, paths.map(platform.files.absolute)) >= 0)
    agree(ranks, `the files of ${name}`, { [name]: paths.length > 1 ? paths : paths[0] })
}

/** The same for parameters, by a sum of them with irregular weights. This must follow a call of `agree`. */
export function agreeOnParameters(ranks: Collectives, vector: Float64Array): void {
  if (ranks.size === 1) return
  const own = new Float64Array(2)
  for (let i = 0; i < vector.length; i++) {
    own[0] += vector[i] * (1 + Math.imul(i * (i + 1), 0x9e3779b1) / 2 ** 32)
    own[1] += Math.abs(vector[i])
  }
  const all = ranks.gather(own)
  for (let rank = 1; 2 * rank < all.length; rank++)
    if (!Object.is(all[2 * rank], all[0]) && !(Math.abs(all[2 * rank] - all[0]) <= ROUNDING * all[1]))
      refuse([`the weights (params) differ between ranks 0 and ${rank}`])
}
