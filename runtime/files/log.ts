/**
 * NetKet's `.log`: one JSON object, by column. A complex column is {real, imag}, and what is not finite is null. A list of
 * estimates is a list of series.
 */
import { isRecord } from '../../dsl/base/codec.ts'
import type { Complex } from '../../dsl/base/complex.ts'
import { fail, showPath, type Path } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { leavesOf, nest, type Leaf, type Named } from '../../dsl/base/named.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'

export type LogValue = Estimate | Complex | number | boolean | string | null | readonly number[]
/** What one step logs. */
export type LogEntry = Record<string, LogValue | Named<LogValue>>

type Cell = number | boolean | string | null | readonly number[]
export type Column = (number | null)[] | { readonly real: (number | null)[]; readonly imag: (number | null)[] }

/** An estimate has the columns from `Mean` to `TauCorr`, and anything else has `value`. */
export interface Series {
  readonly iters: number[]
  Mean?: Column
  Variance?: Column
  Sigma?: Column
  R_hat?: Column
  TauCorr?: Column
  value?: Column | Cell[]
}

export type Log = Named<Series>

export { isEstimate }

const isComplex = (value: unknown): value is Complex =>
  isRecord(value) && typeof value.re === 'number' && typeof value.im === 'number'
export const isSeries = (value: unknown): boolean => isRecord(value) && Array.isArray(value.iters)

const holdsEstimate = (value: unknown): boolean =>
  isEstimate(value) || ((Array.isArray(value) || isRecord(value)) && Object.values(value).some(holdsEstimate))

/** A named list with no estimate in it is one value. */
const isValue = (value: unknown, path: Path): boolean =>
  Array.isArray(value)
    ? typeof path.at(-1) === 'string' && !holdsEstimate(value)
    : isEstimate(value) || isComplex(value)

function cellsOf(value: LogValue): Record<string, Cell | Complex> {
  if (!isEstimate(value))
    return { value: ArrayBuffer.isView(value) || Array.isArray(value) ? Array.from(value as number[]) : value }
  const { mean, meanImag, variance, errorOfMean, rHat, tauCorr } = value
  return {
    Mean: { re: mean, im: meanImag ?? 0 },
    Variance: variance,
    Sigma: errorOfMean,
    R_hat: rHat,
    TauCorr: tauCorr,
  }
}

const finite = (cell: Cell): Cell => (typeof cell === 'number' && !Number.isFinite(cell) ? null : (cell ?? null))

/** Adds a cell. A column turns complex with its first imaginary part. */
function extend(column: Cell[] | { real: Cell[]; imag: Cell[] }, cell: Cell | Complex): typeof column {
  const [re, im] = isComplex(cell) ? [cell.re, cell.im] : [cell, 0]
  if (Array.isArray(column) && im) return extend({ real: column, imag: column.map(() => 0) }, cell)
  if (Array.isArray(column)) column.push(finite(re))
  else {
    column.real.push(finite(re))
    column.imag.push(finite(im))
  }
  return column
}

export const realPart = (column: Series['value']): readonly Cell[] =>
  Array.isArray(column) ? column : (column?.real ?? [])

/** A log that grows. Adding a step takes the same time however long the log is. */
export class History {
  private readonly series = new Map<string, Leaf<Series>>()
  /** For each group or list, the path of one series in it. */
  private readonly groups = new Map<string, Path>()

  constructor(series: readonly Leaf<Series>[] = []) {
    for (const leaf of series) this.enter(leaf)
  }

  get(...path: Path): Series | undefined {
    return this.series.get(JSON.stringify(path))?.[1]
  }

  add(step: number, entry: Named<LogValue>): void {
    for (const [path, value] of leavesOf(entry, isValue)) {
      if (value === undefined) continue
      const cells = cellsOf(value)
      const series = this.get(...path) ?? this.start(path)
      const columns = series as unknown as Record<string, Cell[] | ReturnType<typeof extend>>
      for (const name of new Set([...Object.keys(series), ...Object.keys(cells)]))
        if (name !== 'iters') columns[name] = extend(columns[name] ?? series.iters.map(() => null), cells[name])
      series.iters.push(step)
    }
  }

  /** Removes the last step from each series that has it. */
  forget(step: number): void {
    for (const [, series] of this.series.values())
      if (series.iters.at(-1) === step)
        for (const column of Object.values(series) as Column[])
          for (const cells of Array.isArray(column) ? [column] : [column.real, column.imag]) cells.pop()
  }

  /** The path of a series that leaves no room for a new one at this path. */
  private inTheWayOf(path: Path): Path | undefined {
    for (let depth = 1; depth < path.length; depth++) {
      const key = JSON.stringify(path.slice(0, depth))
      const other = this.series.get(key)?.[0] ?? this.groups.get(key)
      if (other && typeof other[depth] !== typeof path[depth]) return other
    }
    return this.groups.get(JSON.stringify(path))
  }

  private start(path: Path): Series {
    const other = this.inTheWayOf(path)
    if (other)
      fail('usage', `the log has ${showPath(other)}, so it cannot have ${showPath(path)} too`, 'Rename one of them')
    const series = { iters: [] }
    this.enter([path, series])
    return series
  }

  private enter(leaf: Leaf<Series>): void {
    const [path] = leaf
    this.series.set(JSON.stringify(path), leaf)
    for (let depth = 1; depth < path.length; depth++) this.groups.set(JSON.stringify(path.slice(0, depth)), path)
  }

  toJSON(): Log {
    return nest([...this.series.values()])
  }
}

const refuse = (problem: string): never =>
  fail('file', problem, 'Give a whole .log file, as ketgraph or NetKet wrote it')

export function parseLog(text: string): unknown {
  try {
    // Python's own JSON writer spells these out.
    return JSON.parse(
      /NaN|Infinity/.test(text)
        ? text.replace(/("(?:[^"\\]|\\.)*")|NaN|-?Infinity/g, (_, name) => name ?? 'null')
        : text,
    )
  } catch (error) {
    if (error instanceof SyntaxError) return refuse('this is not JSON, or it is cut short')
    throw error
  }
}

/** The series in a parsed log. `other` is told of each value, or list of values, that belongs to none. */
export function seriesIn(node: unknown, other: (path: Path) => void = () => {}, path: Path = []): Leaf<Series>[] {
  if (path.length > limits.nesting) return refuse(`the nesting is deeper than the limit of ${limits.nesting}`)
  if (isSeries(node)) return [[path, node as Series]]
  if (isRecord(node)) return Object.entries(node).flatMap(([name, part]) => seriesIn(part, other, [...path, name]))
  const list = Array.isArray(node) && path.length > 0 ? node : []
  const found = list.flatMap((part, n) => seriesIn(part, undefined, [...path, n]))
  if (found.length === 0) other(path)
  return found
}

/** The series of a log, ours or NetKet's. */
export const decodeLog = (text: string): Leaf<Series>[] => seriesIn(parseLog(text))
