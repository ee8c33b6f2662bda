/** Values under names and in lists, nested to any depth: observables, their estimates, the series of a log. */
import { isRecord } from './codec.ts'
import type { Path } from './error.ts'

/** A list is an array, which an index reads as a name reads a group. */
export interface Named<A> {
  readonly [name: string]: A | Named<A>
}

/** What users write, where a list is spelled out in the type. */
export type Nested<A> = A | readonly Nested<A>[] | { readonly [name: string]: Nested<A> }

/** A path holds a text for each name, and a number for each position in a list. */
export type Leaf<A> = readonly [path: Path, value: A]

type IsLeaf = (value: unknown, path: Path) => boolean

/** The same names and lists, with each leaf replaced. The root is a leaf only if it has a path. */
export function mapLeaves<A, B>(
  tree: { readonly [name: string]: Nested<A> },
  isLeaf: IsLeaf,
  replace: (value: A, path: Path) => B,
  root: Path = [],
): Named<B> {
  const visit = (node: unknown, path: Path): unknown => {
    if (path.length > 0 && isLeaf(node, path)) return replace(node as A, path)
    if (Array.isArray(node)) return node.map((item, n) => visit(item, [...path, n]))
    if (!isRecord(node)) return replace(node as A, path)
    return Object.fromEntries(Object.entries(node).map(([name, item]) => [name, visit(item, [...path, name])]))
  }
  return visit(tree, root) as Named<B>
}

/** The values with their paths, in order. */
export function leavesOf<A>(tree: Named<A>, isLeaf: IsLeaf, root: Path = []): Leaf<A>[] {
  const leaves: Leaf<A>[] = []
  mapLeaves<A, unknown>(tree, isLeaf, (value, path) => leaves.push([path, value]), root)
  return leaves
}

/** The inverse of `leavesOf`. No path may be a prefix of another. Any name is safe, even `__proto__`. */
export function nest<A>(leaves: readonly Leaf<A>[]): Named<A> {
  const build = (some: readonly Leaf<A>[], depth: number): unknown => {
    if (some[0]?.[0].length === depth) return some[0][1]
    const groups = new Map<Path[number], Leaf<A>[]>()
    for (const leaf of some) {
      if (!groups.has(leaf[0][depth])) groups.set(leaf[0][depth], [])
      groups.get(leaf[0][depth])?.push(leaf)
    }
    const parts = [...groups].map(([key, group]) => [key, build(group, depth + 1)] as const)
    if (typeof parts[0]?.[0] !== 'number') return Object.fromEntries(parts)
    const list: unknown[] = []
    for (const [index, part] of parts) list[index as number] = part
    // Only an empty list has no leaf.
    return Array.from(list, (part) => part ?? [])
  }
  return build(leaves, 0) as Named<A>
}
