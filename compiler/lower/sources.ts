/** A model's inputs in a kernel: the values and the one-hot form of a batch of configurations. */
import { localSize, type DiscreteSpace, type Space } from '../../dsl/hilbert/space.ts'
import { topological, type Node, type Source } from '../graph/node.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, at, equal, load, mul, real, select, toReal } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { overLanes, put, readerOf, scratchIn, type Batch, type Place, type Reader } from './batch.ts'

/** The local index, or the coordinate, at a position of a lane's configuration. */
export type Configurations = (lane: Expr, position: Expr) => Expr

export interface Sources {
  readonly given: (node: Node) => Reader | undefined
  /** Whether the graph reads the configuration at all. */
  readonly used: boolean
  /** Stores the inputs at every site, or at one. */
  write(configurations: Configurations, site?: Expr): void
}

export const reads = (roots: readonly Node[], source: Source): boolean =>
  topological(roots).some((node) => node.op === 'input' && node.name === source)

/** The step in a site's value from one local index to the next. */
export const spacings = (space: DiscreteSpace): Float64Array =>
  Float64Array.from(space.sites, ({ values }) => (values.length > 1 ? values[1] - values[0] : 0))

function bySite(k: Builder, data: Float64Array): (site: Expr) => Expr {
  return data.every((x) => x === data[0]) ? () => real(data[0]) : (site) => load(k.table('sites', data), site)
}

function valueRule(k: Builder, space: Space): (site: Expr, index: Expr) => Expr {
  if (space.kind === 'continuous') return (_, coordinate) => coordinate
  const [first, spacing] = [Float64Array.from(space.sites, ({ values }) => values[0]), spacings(space)].map((data) =>
    bySite(k, data),
  )
  return (site, index) => add(first(site), mul(spacing(site), toReal(index)))
}

export function sourcesOf(k: Builder, space: Space, batch: Batch, roots: readonly Node[]): Sources {
  const states = space.kind === 'discrete' ? localSize(space) : 0
  const place = (source: Source, length: number): Place | undefined =>
    reads(roots, source) ? scratchIn(k, source, 'real', length, batch) : undefined
  const [values, oneHot] = [place('values', space.size), place('oneHot', space.size * states)]
  const valueAt = valueRule(k, space)
  return {
    used: values !== undefined || oneHot !== undefined,
    given: (node) => {
      const stored = node.op === 'input' && (node.name === 'values' ? values : node.name === 'oneHot' && oneHot)
      return stored ? readerOf(stored) : undefined
    },
    write: (configurations, only) =>
      overLanes(k, batch, only ? [] : [space.size], (lane, each) => {
        const site = only ?? each
        const index = k.let(configurations(lane, site), 'index')
        if (values) put(k, values, site, lane, valueAt(site, index))
        if (oneHot)
          k.repeat(states, (s) => put(k, oneHot, at(site, states, s), lane, select(equal(index, s), real(1), 0)))
      }),
  }
}
