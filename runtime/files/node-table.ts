/**
 * Plain data as JSON in which equal parts are written once: a list of nodes, children first, where [n] stands for node
 * n. An expression of any depth, and with any sharing, so takes space in proportion to its distinct nodes.
 */
import * as E from 'fp-ts/lib/Either.js'
import { decode, isRecord, type Codec } from '../../dsl/base/codec.ts'

const isBranch = (value: unknown): value is object => typeof value === 'object' && value !== null

const mapChildren = (node: object, f: (child: unknown) => unknown): object =>
  Array.isArray(node) ? node.map(f) : Object.fromEntries(Object.entries(node).map(([key, child]) => [key, f(child)]))

/** Every checkpoint of a run holds the same frozen values, so each is written out once. */
const written = new WeakMap<object, string>()

export function toNodeTable(value: unknown): string {
  if (isBranch(value) && written.has(value)) return written.get(value) as string
  const [byObject, byText] = [new Map<object, number>(), new Map<string, number>()]
  const pending: object[] = [[value]]
  while (pending.length > 0) {
    const node = pending[pending.length - 1]
    const waiting = pending.length
    if (!byObject.has(node))
      for (const child of Object.values(node)) if (isBranch(child) && !byObject.has(child)) pending.push(child)
    if (pending.length > waiting) continue
    pending.pop()
    if (byObject.has(node)) continue
    const text = JSON.stringify(mapChildren(node, (child) => (isBranch(child) ? [byObject.get(child)] : child)))
    if (!byText.has(text)) byText.set(text, byText.size)
    byObject.set(node, byText.get(text) as number)
  }
  const table = `[${[...byText.keys()].join()}]`
  if (isBranch(value) && Object.isFrozen(value)) written.set(value, table)
  return table
}

/** The nodes that `codec` accepts are decoded from the leaves up, so that the limit on nesting does not apply to them. */
export function fromNodeTable<A>(table: string, codec: Codec<A>): unknown {
  const nodes: unknown[] = []
  for (const entry of JSON.parse(table) as object[]) {
    const node = mapChildren(entry, (child) => (Array.isArray(child) ? nodes[child[0]] : child))
    const decoded = isRecord(node) && 'kind' in node ? decode(codec, node) : undefined
    nodes.push(decoded && E.isRight(decoded) ? decoded.right : node)
  }
  return (nodes[nodes.length - 1] as unknown[])[0]
}
