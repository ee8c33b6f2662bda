/** Named estimates as rows of text. A long list is summarised by its shape, its first entries and its range. */
import { showPath, type Path } from '../../dsl/base/error.ts'
import { leavesOf, type Leaf, type Named } from '../../dsl/base/named.ts'
import { isEstimate, type Estimate } from './estimate.ts'
import { showMean } from './show.ts'

type Row = readonly [label: string, text: string]

/** A list of up to this many estimates is shown whole. */
const MOST_SHOWN = 36
const FIRST_SHOWN = 4

/** Replaces control characters, so that an observable's name cannot send commands to the terminal. */
export const labelOf = (path: Path): string => showPath(path).replace(/\p{Cc}/gu, '\ufffd')

const rowOf = ([path, estimate]: Leaf<Estimate>): Row => [labelOf(path), showMean(estimate)]

function shapeOf(list: unknown): number[] {
  return Array.isArray(list) ? [list.length, ...shapeOf(list[0])] : []
}

function summaryOf(path: Path, list: unknown, entries: readonly Leaf<Estimate>[]): Row[] {
  const shape = shapeOf(list)
  const size = shape.reduce((a, b) => a * b) === entries.length ? shape.join(' × ') : entries.length
  const byMean = entries
    .map(([, estimate]) => estimate)
    .filter(({ mean }) => Number.isFinite(mean))
    .sort((a, b) => a.mean - b.mean)
  const range = byMean.length > 0 ? `, from ${showMean(byMean[0])} to ${showMean(byMean[byMean.length - 1])}` : ''
  const lost = byMean.length < entries.length ? `, and ${entries.length - byMean.length} are not finite` : ''
  return [
    [labelOf(path), `${size} entries${range}${lost}; --json gives them all`],
    ...entries.slice(0, FIRST_SHOWN).map(rowOf),
  ]
}

export const estimateRows = (estimates: Named<Estimate> = {}): Row[] =>
  leavesOf<unknown>(estimates, (value) => isEstimate(value) || Array.isArray(value)).flatMap(([path, value]) => {
    const entries = leavesOf(value as Named<Estimate>, isEstimate, path)
    return entries.length > MOST_SHOWN ? summaryOf(path, value, entries) : entries.map(rowOf)
  })
