/**
 * A pass over MessagePack that allocates nothing. The decoder makes room for a list as soon as it reads its length, so
 * a few damaged bytes could ask for gigabytes; this pass finds them first.
 */
import { limits } from '../../dsl/base/limits.ts'

/** For the tags from 0xc0: the bytes of the length field, the bytes of fixed size, and the values held for each unit of length. */
type Format = readonly [lengthBytes: number, fixed: number, values: number]
const sized = (fixed: number, values: number, ...widths: number[]): Format[] => widths.map((n) => [n, fixed, values])
const fixed = (...sizes: number[]): Format[] => sizes.map((size) => [0, size, 0])
const formats: readonly Format[] = [
  ...fixed(0, 0, 0, 0), // nil, unused, false, true
  ...sized(0, 0, 1, 2, 4), // bin
  ...sized(1, 0, 1, 2, 4), // ext
  ...fixed(4, 8, 1, 2, 4, 8, 1, 2, 4, 8), // float, uint, int
  ...fixed(2, 3, 5, 9, 17), // fixext
  ...sized(0, 0, 1, 2, 4), // str
  ...sized(0, 1, 2, 4), // array
  ...sized(0, 2, 2, 4), // map
]

/** Throws unless the bytes hold every value that they announce, within the limits on nesting and on number. */
export function checkStructure(bytes: Uint8Array): void {
  const unread = [1]
  let at = 0
  for (let seen = 0; unread.length > 0; seen++) {
    if (at >= bytes.length || unread.length > limits.nesting || seen > limits.packedValues) throw new RangeError()
    const tag = bytes[at++]
    unread[unread.length - 1]--
    if (tag >= 0x80 && tag < 0xa0) unread.push((tag & 15) * (tag < 0x90 ? 2 : 1))
    else if (tag >= 0xa0 && tag < 0xc0) at += tag & 31
    else if (tag >= 0xc0 && tag < 0xe0) {
      const [lengthBytes, size, values] = formats[tag - 0xc0]
      let length = 0
      for (let i = 0; i < lengthBytes; i++) length = 256 * length + (bytes[at++] ?? 0)
      if (values > 0) unread.push(length * values)
      else at += size + length
    }
    while (unread.at(-1) === 0) unread.pop()
  }
}
