/**
 * Interning: there is one node for each distinct expression, and one array for each distinct content, so equal means
 * identical. The table holds its entries weakly. Its serial numbers serve as keys only, so nothing that is compiled
 * depends on what was compiled before.
 */
import type { Node } from './node.ts'

const table = new Map<string, WeakRef<object>>()
const sweeper = new FinalizationRegistry<string>((key) => table.get(key)?.deref() ?? table.delete(key))
const serials = new WeakMap<object, number>()
let nextSerial = 0

function enter<A extends object>(key: string, value: A): A {
  table.set(key, new WeakRef(value))
  sweeper.register(value, key)
  serials.set(value, nextSerial++)
  return value
}

const wordsOf = (array: ArrayBufferView): Int32Array =>
  new Int32Array(array.buffer, array.byteOffset, array.byteLength / 4)

/** The one array with these contents, bit for bit. It must never be written to again. */
export function internArray<A extends Float64Array | Int32Array>(array: A): A {
  if (serials.has(array)) return array
  const words = wordsOf(array)
  let [low, high] = [1, 2]
  for (let i = 0; i < words.length; i++) {
    low = Math.imul(low ^ (low >>> 15) ^ words[i], 0x9e3779b1)
    high = Math.imul(high ^ (high >>> 13), 0x85ebca77) + words[i]
  }
  const key = `${array.length} ${words.length} ${low} ${high}`
  const known = table.get(key)?.deref() as A | undefined
  return known && wordsOf(known).every((word, i) => word === words[i]) ? known : enter(key, array)
}

function keyOf(field: unknown): string {
  if (typeof field !== 'object' || field === null) return JSON.stringify(field)
  return serials.has(field) ? `#${serials.get(field)}` : `(${Object.values(field).map(keyOf).join()})`
}

/** The one node with these fields. Its arguments and arrays are interned already. */
export function intern(node: Node): Node {
  const key = keyOf(node)
  return (table.get(key)?.deref() as Node | undefined) ?? enter(key, node)
}
