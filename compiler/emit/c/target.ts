/** The shape of a register tile on a CPU: a few vectors of configurations by six outputs. */
import type { Precision, Target } from '../../kernel/ir.ts'

/** A CPU's vector registers. */
export interface Vectors {
  /** The name to show to the user, such as "AVX-512". */
  readonly name: string
  readonly bytes: 16 | 32 | 64
  readonly registers: 16 | 32
}

export const realBytes: Record<Precision, number> = { f64: 8, f32: 4 }

/** Three quarters of the registers hold sums, and the rest their operands. */
export function cTarget({ bytes, registers }: Vectors, precision: Precision): Target {
  const width = bytes / realBytes[precision]
  return { precision, width, tile: (width * registers) / 8, accumulators: (registers * 3) / 4 }
}
