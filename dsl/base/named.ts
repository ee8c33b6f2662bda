/** Values under names, nested to any depth: observables, their estimates, the series of a log. */
import { isRecord } from './codec.ts'

export interface Named<A> {
  readonly [name: string]: A | Named<A>
}

export type Leaf<A> = readonly [path: readonly string[], value: A]

/** The values with their paths, in order. */
export const leavesOf = <A>(tree: Named<A>, isLeaf: (value: unknown) => boolean): Leaf<A>[] =>
  Object.entries(tree).flatMap(([name, value]): Leaf<A>[] =>
    !isRecord(value) || isLeaf(value)
      ? [[[name], value as A]]
      : leavesOf(value as Named<A>, isLeaf).map(([path, leaf]) => [[name, ...path], leaf]),
  )

/** The inverse of `leavesOf`. No path may be a prefix of another. Any name is safe, even `__proto__`. */
export function nest<A>(leaves: readonly Leaf<A>[]): Named<A> {
  const groups = new Map<string, Leaf<A>[]>()
  for (const [[name, ...rest], value] of leaves) {
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)?.push([rest, value])
  }
  return Object.fromEntries(
    [...groups].map(([name, group]) => [name, group[0][0].length === 0 ? group[0][1] : nest(group)]),
  )
}
