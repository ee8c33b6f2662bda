/** The `hilbert` namespace: constructors, and what can be asked of a space. Configurations are lists of values. */
import * as c from '../base/codec.ts'
import { constructorsOf } from '../base/constructor.ts'
import { fail } from '../base/error.ts'
import { fingerprint } from '../base/fingerprint.ts'
import { checkLimit } from '../base/limits.ts'
import { seeded } from '../base/random.ts'
import { Graph } from '../graph/graph.ts'
import { latticeOf } from '../graph/resolve.ts'
import * as basis from './basis.ts'
import { randomConfiguration, toDeviceForm, toValues } from './configuration.ts'
import { Hilbert } from './hilbert.ts'
import { spaceFrom } from './resolve.ts'
import type { DiscreteSpace, Space } from './space.ts'

const constructor = constructorsOf(Hilbert)

export const spin = constructor('spin')
export const qubit = constructor('qubit')
export const fock = constructor('fock')
export const fermions = constructor('fermions')
export const particles = constructor('particles')
/** The product of spaces, given one by one or as `{factors}`. */
export const tensor = (...factors: readonly Hilbert[] | readonly [c.Options<Hilbert, 'tensor'>]): Hilbert =>
  constructor('tensor')(
    c.isRecord(factors[0]) && !('kind' in factors[0]) ? factors[0] : { factors: factors as Hilbert[] },
  )

/** A space, or a space with the graph that gives its number of sites. Any spec will do. */
type Sized = Hilbert | { readonly hilbert: Hilbert; readonly graph?: Graph }

const resolved = new WeakMap<Hilbert, { readonly graph?: Graph; readonly space: Space }>()

/** Gives the same object for the same frozen arguments, so that the tables of its basis are built once. */
function spaceOf(sized: Sized): Space {
  const given = c.isRecord(sized) && 'hilbert' in sized ? sized : { hilbert: sized, graph: undefined }
  const hilbert = c.make(Hilbert, given.hilbert)
  const graph = given.graph && c.make(Graph, given.graph)
  const known = resolved.get(hilbert)
  if (known && known.graph === graph) return known.space
  const space = spaceFrom(hilbert, graph && latticeOf(graph))
  resolved.set(hilbert, { graph, space })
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

/** Independent configurations, uniform over the space. In free space each coordinate is a unit Gaussian. */
export function randomConfigurations(sized: Sized, options: c.TypeOf<typeof RandomOptions> = {}): number[][] {
  const space = spaceOf(sized)
  const { count = 1, seed = 0 } = c.make(RandomOptions, options)
  checkListing(count, space)
  const random = seeded(seed, 'configurations')
  return Array.from({ length: count }, () => toValues(space, randomConfiguration(space, random))[0])
}

/** Whether two spaces have the same sites and constraints, however they were written. */
export const equals = (a: Sized, b: Sized): boolean => fingerprint(spaceOf(a)) === fingerprint(spaceOf(b))
