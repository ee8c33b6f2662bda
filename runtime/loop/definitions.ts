/**
 * What each series of observables in a log means. When a run goes on with a name that now stands for something else, the
 * earlier values move to a name of their own, so that no series has two meanings.
 */
import * as E from 'fp-ts/lib/Either.js'
import type { MeasurementPlan } from '../../compiler/problem/measurement.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { isRecord, union } from '../../dsl/base/codec.ts'
import { attempt, type Path } from '../../dsl/base/error.ts'
import { leavesOf, type Leaf, type Named } from '../../dsl/base/named.ts'
import { Operator, type Expression } from '../../dsl/operator/operator.ts'
import { isObservable } from '../../dsl/spec/observables.ts'
import { Tensor } from '../../dsl/tensor/tensor.ts'
import { History, type Series } from '../files/log.ts'
import { fromNodeTable, toNodeTable } from '../files/node-table.ts'
import { labelOf } from '../statistics/table.ts'
import { sameOperator } from './same-calculation.ts'

/** Under the JSON of each path, the table of nodes of an observable, of a whole list, or of a derived quantity. */
export type Definitions = Readonly<Record<string, string>>

const Node = union('an expression', Operator, Tensor)

function definitionsOf({ observables, quantities }: MeasurementPlan): Definitions {
  const leaves = [
    ...leavesOf<unknown>(observables, (value) => isObservable(value) || Array.isArray(value)),
    ...quantities.map(({ name, text, probe }) => [
      [name],
      { kind: 'derived', text: text.replace(/\s/g, ''), of: probe },
    ]),
  ]
  return Object.fromEntries(leaves.map(([path, value]) => [JSON.stringify(path), toNodeTable(value)]))
}

/** Operators are the same if their matrices are, however they are written. */
function same(a: unknown, b: unknown, problem: Problem): boolean {
  if (toNodeTable(a) === toNodeTable(b)) return true
  if (!isObservable(a) || !isObservable(b)) {
    const [these, those] = [a, b].map((part) => (isObservable(part) ? [] : Object.entries(part as object)))
    return (
      these.length === those.length &&
      these.length > 0 &&
      these.every(([key, part], n) => key === those[n][0] && same(part, those[n][1], problem))
    )
  }
  const [x, y] = [a, b].map((part) => (isRecord(part) ? part : {}))
  const kinds = [x.kind, y.kind]
  if (kinds.includes('renyi2')) {
    const [these, those] = [x, y].map(({ sites = [] }) => (sites as number[]).toSorted().join())
    return x.kind === y.kind && these === those
  }
  if (kinds.includes('variance') || kinds.includes('derived'))
    return x.kind === y.kind && x.text === y.text && same(x.of, y.of, problem)
  const verdict = attempt(() => sameOperator(a as Expression, b as Expression, problem))
  return E.isRight(verdict) && verdict.right
}

const startsWith = (path: Path, start: Path): boolean => start.every((key, n) => key === path[n])

/** The paths that meant something else, or are now a group, or lie in what is now no group. */
function redefined(before: Definitions, now: Definitions, plan: MeasurementPlan, problem: Problem): Path[] {
  const pathsOf = (definitions: Definitions): Path[] => Object.keys(definitions).map((key) => JSON.parse(key))
  const startsOf = (path: Path): string[] => path.map((_, n) => JSON.stringify(path.slice(0, n + 1)))
  const occupied = new Set(pathsOf(now).flatMap(startsOf))
  const changed = pathsOf(before).filter((path) => {
    const key = JSON.stringify(path)
    if (!(key in now)) return occupied.has(key) || startsOf(path).some((start) => start in now)
    return before[key] !== now[key] && !same(fromNodeTable(before[key], Node), fromNodeTable(now[key], Node), problem)
  })
  const names = new Set(changed.map(([name]) => name))
  const dependent = plan.quantities.filter(
    ({ name, uses }) => !names.has(name) && [...uses].some((used) => names.has(used)),
  )
  return [...changed, ...dependent.map(({ name }) => [name])]
}

const MOST_NAMED = 6

/** The log and its definitions with which a run starts at this step, and a warning if any series had to move. */
export function keepApart(
  { history, definitions }: { readonly history: History; readonly definitions: Definitions },
  plan: MeasurementPlan,
  problem: Problem,
  step: number,
): { readonly history: History; readonly definitions: Definitions; readonly warning?: string } {
  const now = definitionsOf(plan)
  const changed = redefined(definitions, now, plan, problem)
  const gone = new Set(changed.map((path) => JSON.stringify(path)))
  const merged = { ...Object.fromEntries(Object.entries(definitions).filter(([key]) => !gone.has(key))), ...now }
  if (changed.length === 0) return { history, definitions: merged }
  const moved = new Map<string, string>()
  const isSeries = (value: unknown): boolean => isRecord(value) && Array.isArray(value.iters)
  const leaves = leavesOf(history.toJSON() as Named<Series>, isSeries).map(([path, series]): Leaf<Series> => {
    const old = changed.find((start) => startsWith(path, start))
    if (!old) return [path, series]
    const name = `${path[0]} (before step ${step})`
    moved.set(labelOf(old), labelOf([name, ...old.slice(1)]))
    return [[name, ...path.slice(1)], series]
  })
  const listed = (names: Iterable<string>): string =>
    [...names]
      .slice(0, MOST_NAMED)
      .map((name) => `"${name}"`)
      .join(', ') + (moved.size > MOST_NAMED ? ` and ${moved.size - MOST_NAMED} more` : '')
  const warning =
    `The definition of ${listed(moved.keys())} has changed since the earlier steps. ` +
    `The log keeps those steps apart, as ${listed(moved.values())}.`
  return { history: new History(leaves), definitions: merged, warning: moved.size > 0 ? warning : undefined }
}
