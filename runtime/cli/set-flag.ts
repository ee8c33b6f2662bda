/** The values of `--set`: NAME=VALUE, and in a scan also NAME=a,b,c or NAME=FROM:TO:COUNT. A value may be a formula. */
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import type { Constant, Constants } from '../../dsl/formula/constants.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { normalName } from '../../dsl/formula/tokens.ts'
import type { ScanValues } from '../api/scan-points.ts'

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
function split(text: string, separator: ',' | ':'): string[] {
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
function valueOf({ name }: Assignment, text: string): Constant {
  try {
    return new Formulas({}).evaluate(text) as Constant
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    const remedy = error.problem.endsWith('is unknown') ? 'Give a number, or a formula of numbers' : error.remedy
    throw new KetgraphError('usage', `--set ${name}: ${error.problem}`, remedy, [], error.excerpt)
  }
}

const isScanned = ({ text }: Assignment): boolean => split(text, ',').length + split(text, ':').length > 2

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

function valuesOf(assignment: Assignment): ScanValues {
  const { name, text } = assignment
  const refuse = (problem: string): never =>
    fail(
      'usage',
      `--set ${name}=${text} ${problem}`,
      `Write ${name}=FROM:TO:COUNT or ${name}=a,b,c, with decimal points`,
    )
  const real = (part: string): number => {
    const value = part.trim() === '' ? refuse('has an empty value') : valueOf(assignment, part)
    return typeof value === 'number' ? value : refuse('has a value that is not a real number')
  }
  const [items, bounds] = [split(text, ','), split(text, ':')]
  if (bounds.length === 1) return items.map(real)
  if (bounds.length !== 3 || items.length > 1) refuse('is neither a range nor a list')
  const [from, to, count] = bounds.map(real)
  return Number.isInteger(count) && count >= 1 ? { from, to, count } : refuse('does not end in a count of points')
}

/** The constants that are scanned, and those that keep one value. */
export function scanOf(assignments: readonly Assignment[]): { over: Record<string, ScanValues>; constants: Constants } {
  const scanned = assignments.some(isScanned) ? assignments.filter(isScanned) : assignments.slice(0, 1)
  const over = Object.fromEntries(scanned.map((each) => [each.name, valuesOf(each)]))
  const constants = constantsOf(assignments.filter((each) => !scanned.includes(each)))
  return { over, constants }
}
