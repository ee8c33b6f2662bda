/** Only the first rank prints and touches files. The other ranks wait for the first, and fail if it fails. */
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'
import type { Collectives } from './collectives.ts'

export function say({ rank }: Collectives, line: string): void {
  if (rank === 0) platform.note(line)
}

export async function onFirstRank<A>(ranks: Collectives, work: () => Promise<A>): Promise<A | undefined> {
  const done = Float64Array.of(0)
  try {
    if (ranks.rank > 0) return undefined
    const result = await work()
    done[0] = 1
    return result
  } finally {
    ranks.broadcast(done, 0)
    if (ranks.rank > 0 && !done[0]) fail('cluster', 'rank 0 has failed', 'See its message')
  }
}

/** Reads bytes on the first rank and sends them to all, since the ranks need not share a disk. */
export async function fromFirstRank(
  ranks: Collectives,
  read: () => Promise<Uint8Array | undefined>,
): Promise<Uint8Array | undefined> {
  const bytes = await onFirstRank(ranks, read)
  if (ranks.size === 1) return bytes
  const length = Float64Array.of(bytes?.length ?? -1)
  ranks.broadcast(length, 0)
  if (length[0] < 0) return undefined
  const words = new Float64Array(Math.ceil(length[0] / 8))
  const shared = new Uint8Array(words.buffer, 0, length[0])
  if (bytes) shared.set(bytes)
  ranks.broadcast(words, 0)
  return shared
}

/** For each flag, whether any rank has it set. */
export function onAnyRank(ranks: Collectives, ...flags: boolean[]): boolean[] {
  const counts = Float64Array.from(flags, Number)
  ranks.sum(counts)
  return Array.from(counts, Boolean)
}
