/** The figures of a scan. The constant that changes from point to point is the abscissa, and the others name the curves. */
import { isRecord } from '../../dsl/base/codec.ts'
import type { Named } from '../../dsl/base/named.ts'
import { History, seriesIn } from '../files/log.ts'
import type { LeaveOut } from './charts.ts'
import { figuresAlong } from './course.ts'
import { textsIn, type Result } from './facts.ts'
import type { Figure } from './figure.ts'
import { overlaid } from './overlay.ts'

const recordIn = (value: unknown): Result => (isRecord(value) ? value : {})
const constantAt = (point: Result, name: string): unknown => recordIn(point.constants)[name]

/** The constants that vary. The last is the one that changes most often. */
function scanned(points: readonly Result[]): string[] {
  const changes = (name: string): number =>
    points.filter((point, n) => n > 0 && constantAt(point, name) !== constantAt(points[n - 1], name)).length
  const names = Object.keys(recordIn(points[0]?.constants)).filter(
    (name) => typeof constantAt(points[0], name) === 'number',
  )
  const varying = names.filter((name) => changes(name) > 0).sort((a, b) => changes(a) - changes(b))
  return varying.length > 0 ? varying : names.slice(0, 1)
}

const nameOf = (point: Result, names: readonly string[]): string =>
  names.map((name) => `${name} = ${Number(Number(constantAt(point, name)).toPrecision(10))}`).join(', ')

/** A point's estimates under the names that a log has for them. Its own names come first. */
function entryOf({ energy, loss, observables, derived }: Result): Result {
  const Energy = typeof energy === 'number' ? { mean: energy, errorOfMean: 0 } : energy
  const others = { ...recordIn(observables), ...recordIn(derived) }
  return { ...(loss !== undefined && { loss }), Energy, ...others }
}

export function figuresOfScan(points: readonly Result[], leaveOut: LeaveOut): Figure[] {
  const names = scanned(points)
  const [label = 'point', others] = [names.at(-1), names.slice(0, -1)]
  const at = (n: number): number => (names.length > 0 ? Number(constantAt(points[n], label)) : n)
  const logs = new Map<string, History>()
  points.forEach((point, n) => {
    const log = logs.get(nameOf(point, others)) ?? new History()
    logs.set(nameOf(point, others), log)
    const entry = { ...entryOf(point), ...(isRecord(point.exact) && { exact: entryOf(point.exact) }) }
    log.add(n, entry as Named<never>)
  })
  return overlaid(
    Array.from(logs, ([name, log]) => [
      name,
      figuresAlong(seriesIn(log.toJSON()), { label, at, style: 'points' }, leaveOut),
    ]),
  )
}

function doubtsAt({ warnings, verdict }: Result): string[] {
  const { trend = 'settled' } = recordIn(verdict)
  return [...textsIn(warnings), ...(trend === 'settled' ? [] : ['The run has not settled, so take more steps.'])]
}

/** Each warning once, with the points at which it was given. */
export function warningsOfScan(points: readonly Result[]): string[] {
  const [names, places] = [scanned(points), new Map<string, string[]>()]
  for (const point of points)
    for (const warning of doubtsAt(point)) places.set(warning, [...(places.get(warning) ?? []), nameOf(point, names)])
  return Array.from(
    places,
    ([warning, at]) => `At ${at.length < points.length ? at.join('; ') : 'every point'}: ${warning}`,
  )
}
