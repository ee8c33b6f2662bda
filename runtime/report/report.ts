/** From runs to all that a report shows of them, as plain data. */
import { isRecord } from '../../dsl/base/codec.ts'
import { attempt, type Path } from '../../dsl/base/error.ts'
import { nest, type Leaf } from '../../dsl/base/named.ts'
import type { Graph } from '../../dsl/graph/graph.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { latticeOf } from '../../dsl/graph/resolve.ts'
import { realPart, type Series } from '../files/log.ts'
import type { Summary } from '../files/summary.ts'
import { numberIn } from './cells.ts'
import { chartsOf, listOf, readSeries, steps, type Abscissa, type LeaveOut } from './charts.ts'
import { figuresAlong } from './course.ts'
import { factsOf, textsIn, type Fact, type Result } from './facts.ts'
import { showPlace, type Curve, type Figure } from './figure.ts'
import { figuresOfLists } from './lists.ts'
import { overlaid } from './overlay.ts'
import { figuresOfScan, warningsOfScan } from './scan.ts'

/** An optimisation and an evolution have a log, a scan has `points` in its result, and a measurement has only a result. */
export interface Run extends Summary {
  readonly name: string
  readonly log?: readonly Leaf<Series>[]
}

export interface RunInWords {
  readonly name: string
  readonly facts: readonly Fact[]
  readonly warnings: readonly string[]
  readonly spec?: string
}

export interface Report {
  readonly runs: readonly RunInWords[]
  readonly figures: readonly Figure[]
  readonly leftOut: readonly string[]
}

const MOST_FIGURES = 200
const MOST_NAMED = 20

const pointsIn = (result?: Result): Result[] | undefined =>
  Array.isArray(result?.points) ? result.points.filter(isRecord) : undefined

const isTime = (path: Path): boolean => path.length === 1 && path[0] === 'time'

/** The times of an evolution, which logs them as plain numbers. */
function timesIn(log: readonly Leaf<Series>[]): Abscissa | undefined {
  const series = log.find(([path]) => isTime(path))?.[1]
  if (!series?.value || !log.some(([path]) => path[0] === 'integratedResidual')) return undefined
  const values = realPart(series.value)
  const times = new Map(series.iters.map((step, row) => [step, numberIn(values[row]) ?? undefined]))
  return { label: 't', at: (step) => times.get(step) }
}

/** The figures of the lists in a log, at the last step that has them. */
function lastLists(log: readonly Leaf<Series>[], abscissa: Abscissa, lattice?: Lattice): Figure[] {
  const listed = log.filter(
    ([path, series]) => path[0] !== 'exact' && listOf(path) !== JSON.stringify(path) && series.Mean,
  )
  let last = NaN
  const estimates = listed.map(([path, series]): Leaf<unknown> => {
    const { x, read } = readSeries(series, abscissa)
    const [mean, meanImag, errorOfMean] = (['real', 'imag', 'Sigma'] as const).map((part) =>
      read(part).lines[0]?.values.at(-1),
    )
    last = x.at(-1) ?? last
    return [path, { mean: mean ?? NaN, meanImag: meanImag ?? 0, errorOfMean }]
  })
  const when = `at ${showPlace(abscissa.label, last)}`
  return figuresOfLists(nest(estimates), lattice).map((figure) => ({ ...figure, title: `${figure.title}, ${when}` }))
}

/** The series that say how an evolution went. They are drawn last. */
const DIAGNOSTICS: Path = ['residual', 'integratedResidual', 'acceptance']

function figuresOfEvolution(
  log: readonly Leaf<Series>[],
  times: Abscissa,
  trustedUntil: number | undefined,
  lattice: Lattice | undefined,
  leaveOut: LeaveOut,
): Figure[] {
  const along = (ofDiagnostics: boolean): Figure[] =>
    figuresAlong(
      log.filter(([path]) => !isTime(path) && DIAGNOSTICS.includes(path[0]) === ofDiagnostics),
      times,
      leaveOut,
    )
  const doubt = trustedUntil === undefined ? '' : `Do not believe the values after ${showPlace('t', trustedUntil)}.`
  return [...along(false), ...lastLists(log, times, lattice), ...along(true)].map((figure) =>
    figure.kind === 'chart' && figure.xLabel === times.label
      ? { ...figure, trustedUntil }
      : { ...figure, caption: `${figure.caption ?? ''} ${doubt}`.trim() },
  )
}

function withExactEnergy(figure: Figure, result?: Result): Figure {
  const exact = numberIn(result?.exactEnergy)
  if (figure.kind !== 'chart' || !/^Energy(, second half)?$/.test(figure.title) || typeof exact !== 'number')
    return figure
  const { x } = figure.curves[0]
  const line: Curve = { label: 'exact', x: [x[0], x[x.length - 1]], y: [exact, exact], style: 'exact' }
  return { ...figure, curves: [...figure.curves, line] }
}

function figuresOf({ log, result, graph }: Run, leaveOut: LeaveOut): Figure[] {
  const resolved = graph === undefined ? undefined : attempt(() => latticeOf(graph as Graph))
  const lattice = resolved?._tag === 'Right' ? resolved.right : undefined
  const [points, times] = [pointsIn(result), log && timesIn(log)]
  if (points) return figuresOfScan(points, leaveOut)
  if (log && times)
    return figuresOfEvolution(log, times, numberIn(result?.trustedUntil) ?? undefined, lattice, leaveOut)
  const lists = result
    ? [result.observables, result.derived].flatMap((tree) => figuresOfLists(tree, lattice))
    : lastLists(log ?? [], steps, lattice)
  // A list that has figures of its own needs no chart of each entry's history.
  const unlisted = log?.filter(([path, series]) => !(series.Mean && path.some((key) => typeof key === 'number')))
  const shown = lists.length > 0 && unlisted?.length ? unlisted : log
  const [main, ...others] = (shown?.length || !result ? chartsOf(shown ?? [], leaveOut) : []).map((chart) =>
    withExactEnergy(chart, result),
  )
  return [...(main ? [main] : []), ...lists, ...others]
}

const NO_RESULT =
  'None. The run is still going, or was killed, or its log came without a summary. The last logged step is no final estimate.'

function inWords({ name, result, spec }: Run): RunInWords {
  const points = pointsIn(result)
  if (!result) return { name, facts: [['Final result', NO_RESULT]], warnings: [], spec }
  if (!points) return { name, facts: factsOf(result), warnings: textsIn(result.warnings), spec }
  const { nSamples, nParameters, device, precision } = points[0] ?? {}
  const common = factsOf({ stopped: result.stopped, nSamples, nParameters, device, precision })
  return {
    name,
    facts: [['Finished points', String(points.length)], ...common],
    warnings: warningsOfScan(points),
    spec,
  }
}

/** `unread` names what the reader of the files has left out already. */
export function reportOf(runs: readonly Run[], unread: readonly string[] = []): Report {
  const leftOut = new Set(unread)
  const figures = overlaid(runs.map((run) => [run.name, figuresOf(run, (what) => leftOut.add(what))]))
  if (figures.length > MOST_FIGURES) leftOut.add(`the last ${figures.splice(MOST_FIGURES).length} figures`)
  const named = [...leftOut]
  if (named.length > MOST_NAMED) named.push(`and ${named.splice(MOST_NAMED).length} more`)
  return { runs: runs.map(inWords), figures, leftOut: named }
}
