/** Connected components, by union-find. */

export interface Components {
  rootOf(node: number): number
  /** Tells whether the two were apart. */
  join(a: number, b: number): boolean
}

export function components(nodes: number): Components {
  const parent = Int32Array.from({ length: nodes }, (_, node) => node)
  const rootOf = (start: number): number => {
    let node = start
    while (parent[node] !== node) node = parent[node] = parent[parent[node]]
    return node
  }
  return {
    rootOf,
    join: (a, b) => {
      const [first, second] = [rootOf(a), rootOf(b)]
      parent[first] = second
      return first !== second
    },
  }
}
