/** Builds the C files in blas/ for a CPU's registers, and for precisions of the operands, the arithmetic and the result. */
import type { LibraryHandle } from 'koffi'
import { realBytes } from '../../../compiler/emit/c/target.ts'
import type { Precision } from '../../../compiler/kernel/ir.ts'
import type { Native } from './native.ts'
import { readSource } from './sources.ts'

interface AlgebraLibrary {
  readonly library: LibraryHandle
  /** The rows in a panel. */
  readonly width: number
  /** Gives working memory for this many numbers, with a margin for alignment. The memory is reused until more is needed. */
  reserve(length: number): Float64Array
}

const C_TYPES: Record<Precision, string> = { f64: 'double', f32: 'float' }

/** A tile is three vectors wide, and its sums take at most three quarters of the registers. Its height divides its width. */
export async function buildAlgebra(
  native: Native,
  files: readonly string[],
  operands: Precision,
  arithmetic: Precision,
  constants: Readonly<Record<string, number>> = {},
  result = arithmetic,
): Promise<AlgebraLibrary> {
  const lanes = native.vectors.bytes / realBytes[arithmetic]
  const width = 3 * lanes
  let rows = native.vectors.registers / 4
  while (width % rows !== 0) rows--
  const zip = (first: number): string =>
    Array.from({ length: lanes / 2 }, (_, i) => [first + i, first + i + lanes]).join()
  const macros = {
    ...constants,
    Operand: C_TYPES[operands],
    Real: C_TYPES[arithmetic],
    Result: C_TYPES[result],
    VECTOR_BYTES: native.vectors.bytes,
    Index: `int${8 * realBytes[arithmetic]}_t`,
    LANES: lanes,
    WIDTH: width,
    ROWS: rows,
    ZIP_LOW: zip(0),
    ZIP_HIGH: zip(lanes / 2),
  }
  const source = [
    ...Object.entries(macros).map(([name, value]) => `#define ${name} ${value}`),
    ...['tile.h', ...files].map((file) => readSource(`blas/${file}`)),
  ]
  let memory = new Float64Array(0)
  return {
    library: await native.build(files[files.length - 1].replace('.c', ''), source.join('\n')),
    width,
    reserve: (length) => {
      const needed = Math.ceil((length * realBytes[arithmetic]) / 8) + 16
      return needed > memory.length ? (memory = new Float64Array(needed)) : memory
    },
  }
}
