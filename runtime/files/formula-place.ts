/**
 * From a place in a formula to its place in the file. Indentation and folding change only the white space of a text, so
 * the n-th other character of the formula is the n-th of its source, once escapes are read.
 */
import type { Excerpt } from '../../dsl/base/error.ts'
import { positionAt, type Position } from './text.ts'

export type Quoting = 'plain' | 'block' | 'single' | 'double'

const CHARACTER: Readonly<Record<Quoting, RegExp>> = {
  plain: /\S/g,
  block: /\S/g,
  single: /''|\S/g,
  double: /\\(?:u[\da-f]{4}|x[\da-f]{2}|[^])|\S/gi,
}

function isSpace(written: string, quoting: Quoting): boolean {
  if (quoting !== 'double' || written[0] !== '\\') return false
  return /\s/.test(
    written.length > 2 ? String.fromCharCode(parseInt(written.slice(2), 16)) : written[1].replace(/[ntrfv_LP]/, ' '),
  )
}

/** `start` is where a text that reads as `value` starts in the file, with its quote or the header of its block. */
export const placesIn =
  (file: string, start: number, quoting: Quoting, value: unknown) =>
  ({ text, offset }: Excerpt): Position | undefined => {
    if (value !== text) return undefined
    const pattern = new RegExp(CHARACTER[quoting])
    let at = (pattern.lastIndex = quoting === 'block' ? file.indexOf('\n', start) : start + Number(quoting !== 'plain'))
    const atEnd = text.slice(offset).trim() === ''
    for (let left = text.slice(0, offset).replace(/\s/g, '').length + Number(!atEnd); left > 0;) {
      const found = pattern.exec(file)
      if (!found) return undefined
      if (!isSpace(found[0], quoting)) left--
      at = atEnd ? pattern.lastIndex : found.index
    }
    return positionAt(file, at)
  }
