/** Results as one table of comma-separated values (RFC 4180), with a header row. */
import { showPath } from '../../dsl/base/error.ts'
import { leavesOf, type Leaf, type Named } from '../../dsl/base/named.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'

export type Cell = string | number | null | undefined
export type Table = ReadonlyArray<readonly Cell[]>

/** What is not finite is left empty. Text that a spreadsheet would run as a formula gets an apostrophe in front. */
function field(cell: Cell): string {
  if (typeof cell !== 'string') return Number.isFinite(cell) ? String(cell) : ''
  const text = /^(?:[\t\r\n]|[\s\p{C}]*[-=+@＝＋－＠])/u.test(cell) ? `'${cell}` : cell
  // Some spreadsheets split at semicolons or tabs too.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

export const csvText = (table: Table): string => table.map((row) => `${row.map(field).join()}\n`).join('')

export const estimateColumns = ['mean', 'meanImag', 'errorOfMean', 'variance', 'tauCorr', 'rHat'] as const

interface Results {
  readonly energy: Estimate
  readonly loss?: Estimate
  readonly overlaps?: readonly Estimate[]
  readonly observables: Named<Estimate>
  readonly derived?: Named<Estimate>
}

/** The estimates that a result has under names of its own. */
export const builtInEstimates = ({ energy, loss, overlaps = [] }: Results): Leaf<Estimate>[] => [
  ...leavesOf({ energy, ...(loss && { loss }) }, isEstimate),
  ...overlaps.map((overlap, n): Leaf<Estimate> => [['overlaps', n], overlap]),
]

const listResults = (results: Results): Leaf<Estimate>[] => [
  ...builtInEstimates(results),
  ...[results.observables, results.derived ?? {}].flatMap((tree) => leavesOf(tree, isEstimate)),
]

/** The energy, any loss, the observables and the derived quantities, under names such as `spin.zz[0][1]`. */
export const namedEstimates = (results: Results): Array<[name: string, estimate: Estimate]> =>
  listResults(results).map(([path, estimate]) => [showPath(path), estimate])

/** A row for each estimate. The entries of lists have their indices in columns too, ready to be plotted against. */
export function estimateTable(results: Results): Table {
  const rows = listResults(results).map(([path, estimate]) => ({
    cells: [showPath(path), ...estimateColumns.map((key) => estimate[key])],
    indices: path.filter((key) => typeof key === 'number'),
  }))
  const axes = Array.from({ length: rows.reduce((most, row) => Math.max(most, row.indices.length), 0) }, (_, n) => n)
  return [
    ['name', ...estimateColumns, ...axes.map((axis) => `index${axis}`)],
    ...rows.map(({ cells, indices }) => [...cells, ...axes.map((axis) => indices[axis])]),
  ]
}
