/**
 * The archive that NetKet's `StateLog` writes: a tar file of `0.mpack`, `1.mpack`, … Each entry is a header block, with
 * the name and the size in octal, and then its bytes in whole blocks. The archive of a run that was killed has no end.
 */
import { fail } from '../../dsl/base/error.ts'

const BLOCK = 512
const fields = { name: [0, 100], size: [124, 136], magic: [257, 262] } as const

function field(bytes: Uint8Array, header: number, name: keyof typeof fields): string {
  const [from, to] = fields[name]
  return new TextDecoder().decode(bytes.subarray(header + from, header + to)).split('\0')[0]
}

export const isArchive = (bytes: Uint8Array): boolean =>
  field(bytes, 0, 'magic') === 'ustar' && /^[0-7 ]+$/.test(field(bytes, 0, 'size'))

/** The whole entry with the highest number. */
export function lastEntry(archive: Uint8Array): { readonly name: string; readonly bytes: Uint8Array } {
  let last: { name: string; bytes: Uint8Array; number: number } | undefined
  for (let header = 0; field(archive, header, 'magic') === 'ustar';) {
    const [name, size] = [field(archive, header, 'name'), parseInt(field(archive, header, 'size'), 8)]
    const start = header + BLOCK
    if (!(size >= 0 && start + size <= archive.length)) break
    const number = Number(/(?:^|\/)(\d+)\.mpack$/.exec(name)?.[1])
    if (number >= (last?.number ?? 0)) last = { name, bytes: archive.subarray(start, start + size), number }
    header = start + BLOCK * Math.ceil(size / BLOCK)
  }
  return last ?? fail('file', 'this archive holds no whole entry such as 0.mpack', "Give a .tar of NetKet's StateLog")
}
