/** Tables with a row for each point of a scan, or for each time of an evolution. */
import type { Cell, Table } from '../files/csv.ts'
import type { Estimate } from '../statistics/estimate.ts'

/** One quantity in each row. */
export interface Series {
  readonly name: string
  readonly estimates: ReadonlyArray<Estimate | undefined>
  readonly exact?: ReadonlyArray<number | undefined>
}

export type Column = readonly [header: string, cells: readonly Cell[]]

export const rowsOf = (columns: readonly Column[], count: number): Table => [
  columns.map(([header]) => header),
  ...Array.from({ length: count }, (_, n) => columns.map(([, cells]) => cells[n])),
]

export function estimateColumns({ name, estimates, exact }: Series): Column[] {
  const of = (key: 'mean' | 'meanImag' | 'errorOfMean'): Cell[] => estimates.map((estimate) => estimate?.[key])
  return [
    [name, of('mean')],
    ...(of('meanImag').some(Boolean) ? [[`${name}.meanImag`, of('meanImag')] as const] : []),
    [`${name}.errorOfMean`, of('errorOfMean')],
    ...(exact ? [[`${name}.exact`, exact] as const] : []),
  ]
}

/** The lines of a table, with its columns padded to one width. */
export function aligned(table: Table): string[] {
  const rows = table.map((row) => row.map((cell) => `${cell ?? ''}`))
  const widths = rows[0].map((_, n) => rows.reduce((most, row) => Math.max(most, row[n].length), 0))
  return rows.map((row) =>
    row
      .map((cell, n) => cell.padEnd(widths[n]))
      .join('  ')
      .trimEnd(),
  )
}
