/**
 * Interned lists, in ascending order of position: equal chains are identical, so they serve as keys. Moves and
 * monomials are chains. The empty chain is null.
 */

export interface Link<L extends Link<L>> {
  readonly position: number
  /** The chains that start with this link, by their rest. */
  readonly chains: Map<Chain<L>, Chain<L>>
}

export type Chain<L extends Link<L>> = { readonly head: L; readonly rest: Chain<L> } | null

export function cons<L extends Link<L>>(head: L, rest: Chain<L>): Chain<L> {
  let chain = head.chains.get(rest)
  if (!chain) head.chains.set(rest, (chain = { head, rest }))
  return chain
}

export function chainOf<L extends Link<L>>(links: readonly L[], rest: Chain<L> = null): Chain<L> {
  for (let i = links.length - 1; i >= 0; i--) rest = cons(links[i], rest)
  return rest
}

export function linksOf<L extends Link<L>>(chain: Chain<L>): L[] {
  const links: L[] = []
  for (; chain; chain = chain.rest) links.push(chain.head)
  return links
}

/** Merges two chains. Where both have a link at one position, `meet` pushes the links that replace the two. */
export function merge<L extends Link<L>>(a: Chain<L>, b: Chain<L>, meet: (a: L, b: L, links: L[]) => void): Chain<L> {
  const links: L[] = []
  while (a && b) {
    const order = a.head.position - b.head.position
    if (order === 0) meet(a.head, b.head, links)
    else links.push(order < 0 ? a.head : b.head)
    if (order <= 0) a = a.rest
    if (order >= 0) b = b.rest
  }
  return chainOf(links, a ?? b)
}
