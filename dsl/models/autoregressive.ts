/**
 * log ψ = Σₛ a[s, index of site order[s]], where row s of a depends on the sites before it, and Σₖ |exp a[s, k]|ᵖ = 1.
 * A network gives the rows up to a constant. Choices that would leave the space get no weight, and the rest are normalised.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { cellsOf, geometryOf } from '../graph/geometry.ts'
import { localSize, type DiscreteSpace } from '../hilbert/space.ts'
import * as t from '../tensor/index.ts'
import { rewriter } from '../tensor/rewrite.ts'
import { Tensor, type KeysOf } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family, widthsOf, type Definition, type Setting } from './definition.ts'

export const orderKeys = {
  machinePow: c.positive,
  order: c.union('snake, or a list of the sites', c.oneOf('snake'), c.list(c.natural)),
}
type Ordering = Partial<KeysOf<typeof orderKeys>>

/** The cells row by row, with every other row backwards, so that each is next to the one before. */
function snake({ lattice }: Setting): number[] {
  const missing = (): never => fail('model', 'a snake needs a graph', 'Give one, or list the sites', ['order'])
  const { extent, siteOffsets } = geometryOf(lattice ?? missing(), 'snake order')
  return cellsOf(extent).flatMap((cell) => {
    let [lines, number] = [0, 0]
    extent.forEach((length, axis) => {
      number = number * length + (lines % 2 === 0 ? cell[axis] : length - 1 - cell[axis])
      lines = lines * length + cell[axis]
    })
    return siteOffsets.map((_, sublattice) => number * siteOffsets.length + sublattice)
  })
}

function orderOf({ order }: Ordering, on: Setting): readonly number[] {
  const { size } = on.space
  const sites = order === 'snake' ? snake(on) : (order ?? Array.from({ length: size }, (_, site) => site))
  if (sites.length !== size || new Set(sites.filter((site) => site < size)).size !== size)
    fail('model', 'this is no order of the sites of the space', `List each of 0 to ${size - 1} once`, ['order'])
  return sites
}

/** A mask [sites, states] of the local states that a site lacks or that a constraint rules out, if there are any. */
function forbidden(space: DiscreteSpace, order: readonly number[]): Tensor | undefined {
  const sizes = order.map((site) => space.sites[site].values.length)
  const choices = t.range(localSize(space))
  const column = (values: Tensor): Tensor => t.expandDims(values, 1)
  const lacking = t.less(column(sizes), t.add(choices, 1))
  if (space.constraints.length === 0) return new Set(sizes).size > 1 ? lacking : undefined
  // A free site counts as a constraint of its own, whose total may be anything up to its last index.
  const owners = order.map((site) => space.constraints.findIndex(({ from, to }) => site >= from && site < to))
  const later = space.constraints.map(({ from, to }) => to - from)
  const most = owners.map((owner, s) => space.constraints[owner]?.total ?? sizes[s] - 1)
  const least = owners.map((owner, s) => (owner < 0 ? 0 : most[s] - --later[owner] * (sizes[s] - 1)))
  const ids = owners.map((owner, s) => (owner < 0 ? -1 - s : owner))
  const steps = t.range(space.size)
  const before = t.mul(t.less(steps, column(steps)), t.equal(ids, column(ids)))
  const used = t.add(column(t.matmul(before, t.gather(t.localIndices, order))), choices)
  return t.add(t.less(column(most), used), t.less(used, column(least)), lacking)
}

/** The width of each layer of a network. The last layer has a feature for each local state. */
export function layerWidths(
  { layers, features }: { readonly layers: number; readonly features: number | readonly number[] },
  { space }: Setting,
): number[] {
  const [states, widths] = [localSize(discrete('an autoregressive model', space)), widthsOf(features, layers)]
  if (typeof features !== 'number' && widths[layers - 1] !== states)
    fail('model', `the last layer has ${widths[layers - 1]} features`, `Give ${states}, one for each local state`, [
      'features',
    ])
  return widths.with(-1, states)
}

/** Normalises the conditionals that `network` gives. The network sees the configuration in the order of sampling. */
export function fromConditionals(network: Tensor, options: Ordering, on: Setting): Definition {
  const space = discrete('an autoregressive model', on.space)
  const { machinePow = 2 } = options
  const order = orderOf(options, on)
  const unmasked = t.expectShape(
    rewriter({ source: (source) => t.gather(source, order) })(network),
    [space.size, localSize(space)],
    'the conditional log-amplitudes',
  )
  const mask = forbidden(space, order)
  const rows = mask === undefined ? unmasked : t.select(mask, t.log(0), unmasked)
  const norm = t.logSumExp(t.mul(machinePow, t.real(rows)), 1, { keepDims: true })
  const logAmplitudes = t.sub(rows, t.mul(1 / machinePow, norm))
  return {
    logPsi: t.sum(t.sum(t.mul(t.gather(t.oneHot, order), logAmplitudes), 1)),
    conditionals: { order, machinePow, logAmplitudes },
  }
}

export const autoregressive = family(
  c.struct({ logAmplitudes: Tensor }, { ...dtypeKey, ...orderKeys }),
  (options, on) => fromConditionals(options.logAmplitudes, options, on),
)
