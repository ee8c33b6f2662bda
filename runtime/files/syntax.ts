/** What JSON and YAML both refuse, because it could be read in two ways or is past a limit. */
import { limits } from '../../dsl/base/limits.ts'
import { failAt, positionAt, undecodable } from './text.ts'

export function checkDepth(text: string, offset: number, depth: number): void {
  if (depth > limits.nesting)
    failAt(text, offset, 'limit', `the nesting is deeper than the limit of ${limits.nesting}`, 'Write it flatter')
}

export function checkCharacters(text: string, offset: number, value: unknown): void {
  if (typeof value === 'string' && value.includes(undecodable))
    failAt(
      text,
      offset,
      'file',
      `${JSON.stringify(value.slice(0, 40))} is in an unknown encoding`,
      'Save the file as UTF-8',
    )
}

/** Records the offset of a key, and refuses a key that its map has already. */
export function checkNewKey(text: string, offset: number, key: string, seen: Map<string, number>): void {
  const first = seen.get(key)
  if (first !== undefined)
    failAt(text, offset, 'spec', `the key ${key} is repeated from line ${positionAt(text, first).line}`, 'Keep one')
  seen.set(key, offset)
}

/** Refuses `0,5`. Where a key should start, digits that follow digits and a comma are the fraction of a number. */
export function checkDecimalComma(text: string, offset: number): void {
  const whole = /[-+]?\d+(?=,$)/.exec(text.slice(Math.max(0, offset - 40), offset))
  const fraction = /^\d+(e[-+]?\d+)?/i.exec(text.slice(offset, offset + 40))
  if (whole && fraction)
    failAt(
      text,
      offset,
      'spec',
      `${whole[0]},${fraction[0]} looks like a number with a decimal comma`,
      `Write a decimal point in place of the comma: ${whole[0]}.${fraction[0]}`,
    )
}
