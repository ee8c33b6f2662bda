/** The numbers in a column of a log. A cell may be a number or its text, complex, an estimate, or nested lists of such. */
import { isRecord } from '../../dsl/base/codec.ts'

export type Values = (number | null)[]

/** The entries of a cell that are nested deeper than this are not read. */
const DEPTH = 8
const NOT_FINITE = /^\s*([+-]?(nan|inf|infinity)|none|null)?\s*$/i

/** Gives null for a number that is missing or not finite, and undefined for what is no number. */
export function numberIn(cell: unknown): number | null | undefined {
  if (cell === null || cell === undefined || (typeof cell === 'string' && NOT_FINITE.test(cell))) return null
  const value = typeof cell === 'object' ? NaN : Number(cell)
  return Number.isNaN(value) ? undefined : Number.isFinite(value) ? value : null
}

export type Part = 'real' | 'imag' | 'Sigma' | 'Variance' | 'R_hat' | 'TauCorr'

/** One part of each entry of a cell, by labels such as "[0][1]". A single value has the label "". */
function visit(
  cell: unknown,
  part: Part,
  label: string,
  depth: number,
  found: (label: string, x: unknown) => void,
): void {
  const into = (inner: unknown, which = part, more = ''): void => visit(inner, which, label + more, depth + 1, found)
  const ofMean = part === 'real' || part === 'imag'
  if (depth > DEPTH) return found(label, {})
  if (Array.isArray(cell)) return cell.forEach((entry, i) => into(entry, part, `[${i}]`))
  if (!isRecord(cell)) return part === 'real' ? found(label, cell) : undefined
  if ('Mean' in cell) return ofMean ? into(cell.Mean) : into(cell[part], 'real')
  if ('real' in cell || 're' in cell)
    return ofMean ? into(part === 'real' ? (cell.real ?? cell.re) : (cell.imag ?? cell.im), 'real') : undefined
  for (const [key, entry] of Object.entries(cell)) into(entry, part, ` › ${key}`)
}

export interface Lines {
  /** The first entries that hold a number, each with its value at every row. */
  readonly lines: Array<{ readonly label: string; readonly values: Values }>
  /** How many entries hold a number, and how many values are no numbers. */
  readonly entries: number
  readonly unread: number
}

/** A complex column is {real, imag}, with a list of cells under each. */
export function linesOf(column: unknown, part: Part, rows: readonly number[], most: number): Lines {
  const planar = isRecord(column)
  const cells = planar ? column[part] : column
  const [lines, labels] = [new Map<string, Values>(), new Set<string>()]
  let unread = 0
  rows.forEach((row, n) =>
    visit(Array.isArray(cells) ? cells[row] : undefined, planar ? 'real' : part, '', 0, (label, cell) => {
      const value = numberIn(cell)
      if (value === undefined) unread++
      if (typeof value !== 'number') return
      if (!labels.has(label) && labels.add(label).size <= most)
        lines.set(
          label,
          rows.map(() => null),
        )
      lines.get(label)?.fill(value, n, n + 1)
    }),
  )
  return { lines: [...lines].map(([label, values]) => ({ label, values })), entries: labels.size, unread }
}
