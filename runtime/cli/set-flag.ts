/** The values of `--set`: NAME=VALUE, and in a scan also NAME=a,b,c or NAME=FROM:TO:COUNT. A value may be a formula. */
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import type { Constant, Constants } from '../../dsl/formula/constants.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { normalName } from '../../dsl/formula/tokens.ts'

export interface Assignment {
  readonly name: string
  readonly text: string
}

export function assignmentsOf(flags: readonly string[] = []): Assignment[] {
  const seen = new Set<string>()
  return flags.map((flag) => {
    const [, name, text] = /^\s*([^=\s]+)\s*=\s*(\S.*)$/s.exec(flag) ?? []
    if (name === undefined) fail('usage', `--set ${flag} gives no name and value`, 'Write it as in --set h=0.5')
    if (seen.has(normalName(name))) fail('usage', `--set gives ${name} twice`, 'Keep one')
    seen.add(normalName(name))
    return { name, text }
  })
}

/** Splits a text at a character, outside all brackets. */
export function split(text: string, separator: ',' | ':'): string[] {
  const parts = ['']
  let depth = 0
  for (const character of text) {
    depth += Number('(['.includes(character)) - Number(')]'.includes(character))
    if (character === separator && depth === 0) parts.push('')
    else parts[parts.length - 1] += character
  }
  return parts
}

/** The value of a formula of numbers alone. */
export function valueOf({ name }: Assignment, text: string): Constant {
  try {
    return new Formulas({}).evaluate(text) as Constant
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    const remedy = error.problem.endsWith('is unknown') ? 'Give a number, or a formula of numbers' : error.remedy
    throw new KetgraphError('usage', `--set ${name}: ${error.problem}`, remedy, [], error.excerpt)
  }
}

export const isScanned = ({ text }: Assignment): boolean => split(text, ',').length + split(text, ':').length > 2

export function constantsOf(assignments: readonly Assignment[]): Constants {
  const several = assignments.find(isScanned)
  if (several)
    fail(
      'usage',
      `--set gives ${several.name} several values, and this command takes one`,
      'Use ketgraph scan, or write a decimal point if this is one number',
    )
  return Object.fromEntries(assignments.map((each) => [each.name, valueOf(each, each.text)]))
}
