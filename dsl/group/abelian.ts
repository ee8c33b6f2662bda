/** Finds a large abelian subgroup and its characters. In a space group, this is usually the group of translations. */
import type { Random } from '../base/random.ts'
import { multiplication, orderOf } from './table.ts'

export interface AbelianSubgroup {
  readonly elements: readonly number[]
  /** The values of character number c on the elements. Each is exp(2πi p/|G|), and is given as the whole number p. */
  phases(c: number): number[]
}

/** Adding g to a subgroup A gives the elements gʲa for j < index, and `power` is the place of g^index in A. */
interface Extension {
  readonly index: number
  readonly power: number
}

const tries = 200

/** Grows many subgroups at random and keeps the largest. Each grows from one of `starts`, the class representatives. */
export function abelianSubgroup(table: Int32Array, starts: readonly number[], random: Random): AbelianSubgroup {
  const n = orderOf(table)
  const times = multiplication(table)
  const grow = (start: number): { elements: number[]; steps: Extension[] } => {
    const elements = [table[0]]
    const steps: Extension[] = []
    const inside = new Uint8Array(n)
    inside[table[0]] = 1
    let commuting = Array.from({ length: n }, (_, g) => g).filter((g) => !inside[g])
    while (commuting.length > 0) {
      const g = inside[start] ? commuting[random.below(commuting.length)] : start
      const size = elements.length
      let power = g
      for (; !inside[power]; power = times(power, g))
        for (let a = 0; a < size; a++) elements.push(times(power, elements[a]))
      steps.push({ index: elements.length / size, power: elements.indexOf(power) })
      for (const a of elements) inside[a] = 1
      commuting = commuting.filter((h) => !inside[h] && times(g, h) === times(h, g))
    }
    return { elements, steps }
  }
  let best = grow(table[0])
  for (let attempt = 1; attempt < tries && 2 * best.elements.length < n; attempt++) {
    const next = grow(starts[attempt % starts.length])
    if (next.elements.length > best.elements.length) best = next
  }
  return {
    elements: best.elements,
    phases(c) {
      const phases = [0]
      for (const { index, power } of best.steps) {
        const size = phases.length
        const root = (phases[power] + n * (Math.floor(c / size) % index)) / index
        for (let j = 1; j < index; j++) for (let a = 0; a < size; a++) phases.push((phases[a] + j * root) % n)
      }
      return phases
    },
  }
}
