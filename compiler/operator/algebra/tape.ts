/**
 * A record of how an operator's numbers follow from its couplings. The compiler works on actual values, and the tape
 * notes each operation that involves a coupling. It also notes each *assumption*: a number that was dropped for being
 * zero, or whose imaginary part was. Other couplings under which the assumptions still hold give the same moves and
 * factors, so replaying the tape gives their numbers, and whatever was proved to vanish still vanishes.
 */
import type { Complex } from '../../../dsl/base/complex.ts'

/** A complex number with a bound on its rounding error, of about ε · `noise`. */
export interface Weight extends Complex {
  readonly noise: number
  /** The entry of the tape that computes the number, or 0 if no coupling enters it. */
  readonly entry: number
}

type Operation = (a: Weight, b: Weight) => Weight

/** Computes the wanted numbers from new couplings, or gives nothing if an assumption fails or a number overflows. */
export type Replay = (couplings: readonly Weight[]) => Weight[] | undefined

/** An entry has four fields: its kind, two operands, and flags. A kind from 0 up is the number of an operation. */
const FIELDS = 4
const [COUPLING, CONSTANT] = [-1, -2]
export const [IS_ZERO, IS_REAL] = [1, 2]
const NEEDED = 4

/** A longer tape is given up, and each set of couplings is then compiled for itself. */
const MOST_ENTRIES = 2 ** 23

/** Equal computations share an entry while fewer than half this many lie between them. The table then stays in a cache. */
const BUCKETS = 2 ** 14

/** The tape that the arithmetic of weights writes to, during `Tape.recording`. */
let active: Tape | undefined

/** The entry for the result of an operation. A unary operation names its operand twice. */
export const record = (operation: Operation, a: Weight, b: Weight): number =>
  active && (a.entry || b.entry) ? active.operation(operation, a, b) : 0

export const isResultOf = (operation: Operation, w: Weight): boolean =>
  !!active && active.operationAt(w.entry) === operation

export const assume = (w: Weight, flag: number): void => active?.flag(w.entry, flag)

export class Tape {
  private fields = new Int32Array(FIELDS * 64)
  /** An open-addressing hash table of the latest entries. It is emptied whenever it is half full. */
  private readonly buckets = new Int32Array(BUCKETS)
  private length = 1
  private readonly operations: Operation[] = []
  private readonly constants: Weight[] = []
  private readonly constantsByHash = new Map<number, number>()

  recording<A>(compute: () => A): A {
    const outer = active
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    active = this
    try {
      return compute()
    } finally {
      active = outer
    }
  }

  coupling(index: number): number {
    return this.entry(COUPLING, index, 0)
  }

  operation(operation: Operation, a: Weight, b: Weight): number {
    const kind = this.operations.indexOf(operation)
    return this.entry(kind < 0 ? this.operations.push(operation) - 1 : kind, this.operand(a), this.operand(b))
  }

  operationAt(entry: number): Operation | undefined {
    const kind = entry ? this.fields[FIELDS * entry] : CONSTANT
    return kind < 0 ? undefined : this.operations[kind]
  }

  flag(entry: number, flag: number): void {
    if (entry) this.fields[FIELDS * entry + 3] |= flag
  }

  /** Ends the recording. The replay skips the entries that neither a wanted number nor an assumption needs. */
  finish(wanted: readonly Weight[]): Replay | undefined {
    const { length, operations, constants } = this
    if (length === MOST_ENTRIES) return undefined
    for (const { entry } of wanted) this.flag(entry, NEEDED)
    for (let at = FIELDS * (length - 1); at > 0; at -= FIELDS)
      if (this.fields[at + 3] && this.fields[at] >= 0)
        for (let n = 1; n <= 2; n++) this.flag(this.fields[at + n], NEEDED)
    const fields = this.fields.slice(0, FIELDS * length)
    return replayOf(fields, operations, constants, wanted)
  }

  private operand(w: Weight): number {
    if (w.entry) return w.entry
    const hash = ((w.re + Math.SQRT2 * w.im + Math.PI * w.noise) * 2 ** 20) >> 2
    let index = this.constantsByHash.get(hash)
    const known = index === undefined ? undefined : this.constants[index]
    if (index === undefined || known?.re !== w.re || known.im !== w.im || known.noise !== w.noise)
      this.constantsByHash.set(hash, (index = this.constants.push(w) - 1))
    return this.entry(CONSTANT, index, 0)
  }

  private entry(kind: number, a: number, b: number): number {
    if (this.length === MOST_ENTRIES) return 0
    const { buckets, fields } = this
    let bucket = Math.imul(a + Math.imul(b + (kind << 24), 0x85ebca77), 0x9e3779b1) >>> (Math.clz32(BUCKETS) + 1)
    for (; buckets[bucket]; bucket = (bucket + 1) % BUCKETS) {
      const at = FIELDS * buckets[bucket]
      if (fields[at] === kind && fields[at + 1] === a && fields[at + 2] === b) return buckets[bucket]
    }
    const entry = (buckets[bucket] = this.length++)
    fields[FIELDS * entry] = kind
    fields[FIELDS * entry + 1] = a
    fields[FIELDS * entry + 2] = b
    if (this.length % (BUCKETS / 2) === 0) buckets.fill(0)
    if (FIELDS * this.length === fields.length) (this.fields = new Int32Array(2 * fields.length)).set(fields)
    return entry
  }
}

const replayOf =
  (fields: Int32Array, operations: Operation[], constants: Weight[], wanted: readonly Weight[]): Replay =>
  (couplings) => {
    const values = Array<Weight>(fields.length / FIELDS)
    for (let at = FIELDS; at < fields.length; at += FIELDS) {
      const [kind, a, flags] = [fields[at], fields[at + 1], fields[at + 3]]
      if (!flags) continue
      const w =
        kind >= 0 ? operations[kind](values[a], values[fields[at + 2]]) : (kind === COUPLING ? couplings : constants)[a]
      const broken = (flags & IS_ZERO && w.re !== 0) || (flags & (IS_ZERO | IS_REAL) && w.im !== 0)
      if (broken || !Number.isFinite(w.re + w.im)) return undefined
      values[at / FIELDS] = w
    }
    return wanted.map((w) => (w.entry ? values[w.entry] : w))
  }
