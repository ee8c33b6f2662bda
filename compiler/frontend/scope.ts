/** The state of an elaboration: the space, and the arrays, updates and layers of the model that have been met. */
import type { Setting } from '../../dsl/models/definition.ts'
import type { Node, Shape } from '../graph/node.ts'
import type { Start } from './initialise.ts'
import type { Slot } from './types.ts'

export interface Declared extends Omit<Slot, 'offset'> {
  readonly node: Node
  readonly start: Start
}

export interface Scope extends Setting {
  readonly arrays: Map<string, Declared>
  readonly updates: Map<string, Node>
  /** The shape that each named layer gives. */
  readonly outputs: Map<string, Shape>
  /** Computes a value once for each key. */
  remember<A>(key: unknown, compute: () => A): A
  /** The count of the numbers in all arrays so far. */
  size: number
}

export function openScope({ space, lattice }: Setting): Scope {
  const known = new Map<string, unknown>()
  const remember = <A>(key: unknown, compute: () => A): A => {
    const text = JSON.stringify(key)
    if (!known.has(text)) known.set(text, compute())
    return known.get(text) as A
  }
  return { space, lattice, arrays: new Map(), updates: new Map(), outputs: new Map(), remember, size: 0 }
}
