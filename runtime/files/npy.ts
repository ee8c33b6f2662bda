/** NumPy's `.npy`, version 1.0: a magic string, a Python dictionary padded to a multiple of 64 bytes, then the numbers. */
import type { NumericArray } from '../../dsl/base/complex.ts'

const MAGIC = '\x93NUMPY\x01\x00'

/** The dtype is complex128, whether or not the array has an imaginary part. */
export function encodeNpy({ shape, re, im }: NumericArray): Uint8Array {
  const dictionary = `{'descr': '<c16', 'fortran_order': False, 'shape': (${shape.map((n) => `${n},`).join(' ')}), }`
  const start = MAGIC.length + 2
  const end = 64 * Math.ceil((start + dictionary.length + 1) / 64)
  const header = `${MAGIC}\0\0${dictionary}`.padEnd(end - 1) + '\n'
  const bytes = new Uint8Array(end + 16 * re.length)
  bytes.set(Array.from(header, (character) => character.charCodeAt(0)))
  const view = new DataView(bytes.buffer)
  view.setUint16(MAGIC.length, end - start, true)
  re.forEach((value, i) => {
    view.setFloat64(end + 16 * i, value, true)
    view.setFloat64(end + 16 * i + 8, im?.[i] ?? 0, true)
  })
  return bytes
}
