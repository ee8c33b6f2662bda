/** The conditionals of an autoregressive model: the distribution of each site, given the sites before it. */
import * as c from '../../dsl/base/codec.ts'
import { entry, type Complex, type NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { toDeviceForm } from '../../dsl/hilbert/configuration.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { range } from '../graph/build.ts'
import type { Elaborated } from './elaborate.ts'
import { initialise } from './initialise.ts'
import { flatten } from './layout.ts'
import { evaluateAt } from './reference.ts'

type Configurations = ReadonlyArray<readonly number[]>

/** Configurations and results are by site, whatever the order. Configurations need not meet the constraints. */
export interface Autoregression {
  /** The sites in the order of sampling. */
  readonly order: readonly number[]
  readonly machinePow: number
  /** The normalised log-amplitudes, as [configuration][site][local index]. */
  conditionalsLogPsi(configurations: Configurations): Complex[][][]
  /** The probabilities |exp(log-amplitude)|^machinePow, indexed in the same way. */
  conditionals(configurations: Configurations): number[][][]
  /** The probabilities of one site, as [configuration][local index]. */
  conditional(configurations: Configurations, site: number): number[][]
  /** Puts a list by site into the order of sampling. */
  reorder<A>(bySite: readonly A[]): A[]
  inverseReorder<A>(inOrder: readonly A[]): A[]
}

/** Arrays that are not given have their starting values for the seed. */
export function autoregression(
  model: Elaborated,
  arrays: Readonly<Record<string, NumericArray>>,
  seed = 0,
): Autoregression {
  const { order, machinePow, logAmplitudes } =
    model.conditionals ??
    fail('model', 'this model is not autoregressive', 'Take arnnDense, arnnConv1d, arnnConv2d or model.autoregressive')
  const space: DiscreteSpace = { ...(model.space as DiscreteSpace), constraints: [], condition: undefined }
  const [size, states] = logAmplitudes.shape
  const vector = flatten(model.layout, arrays, initialise(model, seed))
  const steps = range(size).sort((a, b) => order[a] - order[b])
  const picked = <A>(list: readonly A[], places: readonly number[]): A[] =>
    list?.length === size
      ? places.map((place) => list[place])
      : fail('shape', `the list has ${list?.length ?? 'no'} entries`, `Give ${size}, one for each site`)
  const conditionalsLogPsi = (configurations: Configurations): Complex[][][] => {
    const indices = toDeviceForm(space, configurations)
    return range(indices.length / size).map((n) => {
      const [rows] = evaluateAt(model, vector, indices.subarray(n * size, (n + 1) * size), [logAmplitudes])
      return steps.map((s, site) => space.sites[site].values.map((_, k) => entry(rows, s * states + k)))
    })
  }
  const conditionals = (configurations: Configurations): number[][][] =>
    conditionalsLogPsi(configurations).map((rows) => rows.map((row) => row.map(({ re }) => Math.exp(machinePow * re))))
  return {
    order,
    machinePow,
    conditionalsLogPsi,
    conditionals,
    conditional(configurations, site) {
      if (c.make(c.natural, site) >= size) fail('space', `there is no site ${site}`, `Give one from 0 to ${size - 1}`)
      return conditionals(configurations).map((rows) => rows[site])
    },
    reorder: (bySite) => picked(bySite, order),
    inverseReorder: (inOrder) => picked(inOrder, steps),
  }
}
