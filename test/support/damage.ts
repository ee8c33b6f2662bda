import fc from 'fast-check'

/** The bytes after a few accidents: one changed, some lost, some added or repeated, or the end cut off. */
export function damaged(bytes: Uint8Array) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('0129-.,:{}[]"*&\n '), 0, 0xc6, 0xdd, 0xdf, 0xff))
  const accidents = [
    (list, at, value) => list.splice(at, 1, value),
    (list, at, value) => list.splice(at, 1, list[at] ^ (1 << (value % 8))),
    (list, at, value) => list.splice(at, 1 + (value % 9)),
    (list, at, value) => list.splice(at, 0, value),
    (list, at, value) => list.splice(at, 0, ...list.slice(at, at + (value % 40))),
    (list, at) => list.splice(at),
  ]
  const accident = fc.tuple(fc.nat(accidents.length - 1), fc.noBias(fc.nat(bytes.length - 1)), byte)
  return fc.array(accident, { minLength: 1, maxLength: 3 }).map((chosen) => {
    const list = [...bytes]
    for (const [kind, at, value] of chosen) accidents[kind](list, at, value)
    return Uint8Array.from(list)
  })
}
