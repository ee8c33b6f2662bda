/** The whole-number combinations of some sparse integer vectors, kept in echelon form by Euclid's algorithm. */

/** The entries that are not zero, by their axes. */
export type SparseVector = Map<number, number>

export class IntegerSpan {
  /** For each axis, a vector that starts there. */
  private readonly pivots = new Map<number, SparseVector>()
  private units = 0

  constructor(private readonly axes: number) {}

  isEverything(): boolean {
    return this.units === this.axes
  }

  /** Takes the vector over, and tells whether it is a combination. */
  has(vector: SparseVector): boolean {
    for (let axis = 0; axis < this.axes; axis++) {
      const [lead, pivot] = [vector.get(axis), this.pivots.get(axis)]
      if (!lead) continue
      const times = lead / (pivot?.get(axis) ?? 0)
      if (!Number.isInteger(times)) return false
      pivot?.forEach((value, key) => vector.set(key, (vector.get(key) ?? 0) - times * value))
    }
    return true
  }

  /** Takes the vector over, and tells whether the span grew. */
  add(given: SparseVector): boolean {
    let [vector, grew] = [given, false]
    while (vector.size > 0) {
      let axis = Infinity
      for (const key of vector.keys()) axis = Math.min(axis, key)
      const pivot = this.pivots.get(axis)
      const lead = vector.get(axis) as number
      const times = pivot ? Math.trunc(lead / (pivot.get(axis) as number)) : 0
      if (times === 0) {
        this.pivots.set(axis, vector)
        if (Math.abs(lead) === 1) this.units++
        ;[vector, grew] = [pivot ?? new Map(), true]
        continue
      }
      pivot?.forEach((value, key) => {
        const rest = (vector.get(key) ?? 0) - times * value
        if (rest === 0) vector.delete(key)
        else vector.set(key, rest)
      })
    }
    return grew
  }
}
