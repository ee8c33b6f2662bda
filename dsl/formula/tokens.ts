/** The tokens of a formula. Signs that are pasted from a typeset page become Python's, and every token keeps its offset. */
import { failIn } from '../base/error.ts'

export interface Token {
  readonly type: 'number' | 'imaginary' | 'name' | 'sign' | 'superscript' | 'end'
  readonly text: string
  readonly at: number
}

export const keywords: ReadonlySet<string> = new Set(['for', 'in', 'if', 'else', 'and', 'or', 'not'])

const SPACE = /(?:[\s\u200b-\u200d\u2060\u00ad]+|#[^\n]*|\\[ \t\r]*\n)/y
const NUMBER = /(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+−]?\d+)?/y
const SUPERSCRIPT = /[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+/y
const NAME = /[\p{Lu}\p{Ll}\p{Lo}_][\p{Lu}\p{Ll}\p{Lo}\p{Mn}\d₀-₉_]*/uy
const SIGN = /\*\*|\/\/|[<>=!]=|[-+*/%<>=()[\],.:†]/y

const typeset = new Map(
  Object.entries({
    '-': '−–‒‐‑﹣－',
    '+': '＋',
    '*': '×·⋅∙•∗@\u2062',
    '/': '÷∕⁄',
    '**': '^ˆ',
    '<=': '≤⩽',
    '>=': '≥⩾',
    '!=': '≠',
    in: '∈',
  }).flatMap(([sign, forms]) => [...forms].map((form) => [form, sign])),
)

const SUM = 'Write sum(… for i in sites)'
const advice: ReadonlyArray<readonly [characters: string, remedy: string]> = [
  ['∑', SUM],
  ['∏', 'Write prod(… for i in sites)'],
  ['√', 'Write sqrt(…)'],
  ['|', 'Write abs(…) for a modulus, and the word or between conditions'],
  ['&', 'Write the word and between conditions'],
  ['!~', 'Write the word not before a condition'],
  ['{}', 'Group with round brackets'],
  ['\\$', 'A formula is written as in Python, not in LaTeX: sum(Z(i)*Z(j) for i, j in edges)'],
  ['"\'“”‘’`', 'A formula holds no text. Remove the quotes, or put plain ones round the whole formula'],
  ['⊗', 'Write * between operators on different sites'],
  ['±∓', 'Write the two terms one by one'],
  [';', 'Join the terms with +'],
]

function match(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0]
}

/** A name in the form by which it is looked up. As in Python, the italic 𝐽 is J, and J₂ is J2. */
export const normalName = (name: string): string => name.normalize('NFKC')

export const isName = (text: string): boolean => match(NAME, text, 0) === text && !keywords.has(text)

export function tokensOf(text: string): Token[] {
  const tokens: Token[] = []
  let at = 0
  const add = (type: Token['type'], read: string, meaning = read): void => {
    tokens.push({ type, text: meaning, at })
    at += read.length
  }
  while (at < text.length) {
    let found: string | undefined
    if ((found = match(SPACE, text, at))) at += found.length
    else if ((found = match(NUMBER, text, at))) {
      const digits = found.replaceAll('_', '').replace('−', '-')
      if (match(NAME, text, at + found.length) === 'j') add('imaginary', `${found}j`, digits)
      else add('number', found, digits)
    } else if ((found = match(NAME, text, at))) add(keywords.has(found) ? 'sign' : 'name', found, normalName(found))
    else if ((found = match(SIGN, text, at))) add('sign', found)
    else if ((found = match(SUPERSCRIPT, text, at))) add('superscript', found, normalName(found).replace('−', '-'))
    else {
      const character = String.fromCodePoint(text.codePointAt(at) as number)
      const code = `U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`
      const sign =
        typeset.get(character) ??
        failIn(
          { text, offset: at },
          'spec',
          `the character ${/\p{C}/u.test(character) ? code : character} has no meaning in a formula`,
          advice.find(([characters]) => characters.includes(character))?.[1] ?? 'Remove it',
        )
      add('sign', character, sign)
    }
  }
  return [...tokens, { type: 'end', text: '', at: text.trimEnd().length }]
}
