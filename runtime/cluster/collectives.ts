/** All that the runtime knows of other processes. Every rank makes the same calls in the same order. */

export interface Collectives {
  readonly rank: number
  readonly size: number
  /** The ranks that share this machine, this one included. */
  readonly ranksOnNode: number
  /** Replaces the values by their sum over the ranks, the same on each. */
  sum(values: Float64Array): void
  /** Replaces the values by the values of the rank `root`. */
  broadcast(values: Float64Array, root: number): void
  /** The values of all ranks, in order. Their lengths may differ. */
  gather(values: Float64Array): Float64Array
  /** Ends every rank with this exit status. */
  abort(status: number): void
}

export const alone: Collectives = {
  rank: 0,
  size: 1,
  ranksOnNode: 1,
  sum: () => {},
  broadcast: () => {},
  gather: (values) => values,
  abort: () => {},
}

/** This rank's part of `total` things. Parts are consecutive, and their sizes differ by at most one. */
export function shareOf(
  { rank, size }: Pick<Collectives, 'rank' | 'size'>,
  total: number,
): { first: number; count: number } {
  const first = Math.floor((rank * total) / size)
  return { first, count: Math.floor(((rank + 1) * total) / size) - first }
}
