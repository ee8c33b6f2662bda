/** The `hilbert` namespace: constructors, and what can be asked of a space. Configurations are lists of values. */
import * as c from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { seeded } from '../../dsl/base/random.ts'
import { Constants } from '../../dsl/formula/constants.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import { latticeOf } from '../../dsl/graph/resolve.ts'
import * as basis from '../../dsl/hilbert/basis.ts'
import { randomConfiguration, toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import type { DiscreteSpace, Space } from '../../dsl/hilbert/space.ts'
import { compileSpace } from './space.ts'

export * from '../../dsl/hilbert/index.ts'

/** A space, or a space with the graph and the constants that it needs. Any spec will do. */
type Sized = Hilbert | { readonly hilbert: Hilbert; readonly graph?: Graph; readonly constants?: Constants }

const resolved = new WeakMap<Hilbert, { readonly graph?: Graph; readonly constants: string; readonly space: Space }>()

/** Gives the same object for the same frozen arguments, so that the tables of its basis are built once. */
function spaceOf(sized: Sized): Space {
  const given =
    c.isRecord(sized) && 'hilbert' in sized ? sized : { hilbert: sized, graph: undefined, constants: undefined }
  const hilbert = c.make(Hilbert, given.hilbert)
  const graph = given.graph && c.make(Graph, given.graph)
  const constants = given.constants && c.make(Constants, given.constants)
  const known = resolved.get(hilbert)
  if (known && known.graph === graph && known.constants === fingerprint(constants)) return known.space
  const space = compileSpace(hilbert, graph && latticeOf(graph), constants)
  resolved.set(hilbert, { graph, constants: fingerprint(constants), space })
  return space
}

function discrete(sized: Sized): DiscreteSpace {
  const space = spaceOf(sized)
  return space.kind === 'discrete'
    ? space
    : fail('space', 'particles in continuous space have no countable basis', 'Use a discrete space')
}

function checkListing(count: number, { size }: Space): void {
  checkLimit('listedValues', count * (size + 8), 'the size of the list of configurations', 'Take fewer at a time')
}

/** The length of a configuration. */
export const size = (space: Sized): number => spaceOf(space).size

/** The exact number of basis states. */
export const dimension = (space: Sized): bigint => basis.dimension(discrete(space))

/** The values that a site takes, by local index. */
export function localValues(space: Sized, site = 0): number[] {
  const { sites } = discrete(space)
  if (c.make(c.natural, site) >= sites.length)
    fail('space', `there is no site ${site}`, `Give one from 0 to ${sites.length - 1}`)
  return [...sites[site].values]
}

/** The index of a configuration in the basis. */
export const indexOf = (space: Sized, configuration: readonly number[]): bigint =>
  basis.indexOf(discrete(space), toDeviceForm(discrete(space), [configuration]))

/** The configuration at an index of the basis. An index past 2⁵³ must be a bigint. */
export function configurationAt(space: Sized, index: number | bigint): number[] {
  const exact = typeof index === 'bigint' ? index : BigInt(c.make(c.integer, index))
  return toValues(discrete(space), basis.configurationAt(discrete(space), exact))[0]
}

/** The whole basis, in order. */
export function configurations(sized: Sized): number[][] {
  const space = discrete(sized)
  const count = basis.listedDimension(space)
  checkListing(count, space)
  return toValues(space, basis.listBasis(space, 0, count))
}

const RandomOptions = c.struct({}, { count: c.natural, seed: c.integer })

/** Independent configurations, uniform over the space, unless its constraint needs a search. In free space each coordinate is a unit Gaussian. */
export function randomConfigurations(sized: Sized, options: c.TypeOf<typeof RandomOptions> = {}): number[][] {
  const space = spaceOf(sized)
  const { count = 1, seed = 0 } = c.make(RandomOptions, options)
  checkListing(count, space)
  const random = seeded(seed, 'configurations')
  return Array.from({ length: count }, () => toValues(space, randomConfiguration(space, random))[0])
}

/** Whether two spaces have the same sites and constraints, however they were written. */
export const equals = (a: Sized, b: Sized): boolean => fingerprint(spaceOf(a)) === fingerprint(spaceOf(b))
