/** The names of a formula that stand for the sites and edges of the graph, and for the operators on the space. */
import { make } from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { geometryOf, positionsOf } from '../graph/geometry.ts'
import { nearestImageDistance } from '../graph/images.ts'
import type { Lattice, Rows } from '../graph/lattice.ts'
import { modesAt, type DiscreteSpace, type Space } from '../hilbert/space.ts'
import { Operator, type Expression, type OperatorNode } from '../operator/operator.ts'
import { productOf, sumOf } from './algebra.ts'
import { STEPS_OF_A_NODE, type Builtin, type Library } from './library.ts'
import { asReal, asWhole, type Value } from './value.ts'

/** A formula of constants needs neither. */
export interface Place {
  readonly lattice?: Lattice
  readonly space?: Space
}

type SiteKind = Extract<OperatorNode, { site: unknown }>['kind']

function once<A>(compute: () => A): () => A {
  let value: A | undefined
  return () => (value ??= compute())
}

function siteAmong(count: number, value: Value, noun = 'site', first = 0): number {
  const site = asWhole(value, `a ${noun}`)
  const remedy = `Give one from ${first} to ${count - 1}. Nothing wraps by itself: on a ring, write (i + 1) % N`
  return site >= first && site < count ? site : fail('operator', `there is no ${noun} ${site}`, remedy)
}

function countOf({ lattice, space }: Place): number {
  if (lattice) return lattice.nSites
  if (!space) return fail('spec', 'there are no sites to speak of here', 'Give a number')
  if (space.kind === 'continuous') return space.nParticles
  const run = modesAt(space, 0)
  return run && run.nOrbitals * run.nBlocks === space.size ? run.nOrbitals : space.size
}

function graphNames(place: Place): Library {
  const graph = (wanted: string): Lattice =>
    place.lattice ?? fail('operator', `${wanted} needs a graph, and there is none`, 'Give a graph')
  const positions = once((): Rows => positionsOf(geometryOf(graph('position'), 'positions')))
  const shortest = once(() => nearestImageDistance(geometryOf(graph('distance'), 'distances in space')))
  const positionOf = (site: Value): Rows[number] => positions()[siteAmong(positions().length, site)]
  const pairs = (name: 'edges' | 'bonds'): Builtin => {
    const byColor = once(() => {
      const lists = new Map<number, number[][]>()
      for (const [i, j, color] of graph(name)[name]) {
        if (!lists.has(color)) lists.set(color, [])
        lists.get(color)?.push([i, j])
      }
      return lists
    })
    const remedy =
      'Give a colour that the graph has. That of a lattice is its neighbour shell minus one, up to maxNeighborOrder'
    return {
      value: once(() => graph(name)[name].map(([i, j]) => [i, j])),
      parameters: ['color'],
      call: ([color]) =>
        byColor().get(asWhole(color, 'a colour')) ?? fail('operator', `no edge has the colour ${color}`, remedy),
    }
  }
  return {
    N: { value: () => countOf(place) },
    sites: { value: once(() => Array.from({ length: countOf(place) }, (_, i) => i)) },
    edges: pairs('edges'),
    bonds: pairs('bonds'),
    position: {
      parameters: ['i', 'axis'],
      call([i, given]) {
        const [position, axis] = [positionOf(i), asWhole(given, 'an axis')]
        return position[axis] ?? fail('graph', `there is no axis ${axis}`, `Give one from 0 to ${position.length - 1}`)
      },
    },
    distance: {
      parameters: ['i', 'j'],
      call: ([i, j], spend) =>
        shortest()(siteAmong(positions().length, i), siteAmong(positions().length, j), () => spend(1)),
    },
  }
}

/** Checks an operator on a site here, where the error can point into the formula. */
function checkedSite(space: DiscreteSpace, name: string, kind: SiteKind, given: Value, spin?: Value): OperatorNode {
  const site = siteAmong(space.size, given)
  const { kind: holds, values } = space.sites[site]
  if (kind.startsWith('sigma')) {
    if (holds === 'boson' && values.length !== 2)
      fail('operator', `${name} does not act on site ${site}, which holds bosons`, 'Use bdag, b or n')
    return { kind, site }
  }
  if (holds === 'spin') fail('operator', `${name} does not act on site ${site}, which is a spin`, 'Use Sp, Sm or Sz')
  const run = modesAt(space, site)
  if (!run || run.nBlocks === 1)
    return spin ? fail('operator', `site ${site} holds no fermions with spin`, `Write ${name}(i)`) : { kind, site }
  siteAmong(run.from + run.nOrbitals, site, 'orbital', run.from)
  const sz = spin === undefined ? NaN : asWhole(spin, "twice the spin's projection")
  if (Math.abs(sz) < run.nBlocks && (sz + run.nBlocks) % 2 === 1) return { kind, site, sz } as OperatorNode
  return fail(
    'operator',
    spin === undefined ? `these fermions have spin, and ${name} is given none` : `these fermions have no spin ${sz}`,
    run.nBlocks === 2
      ? `Write ${name}(i, up) or ${name}(i, down)`
      : `Give twice its projection, from ${1 - run.nBlocks} to ${run.nBlocks - 1} in steps of 2`,
  )
}

function operatorNames({ space }: Place): Library {
  /** Gives one node for each operator on a site, however often a formula names it. */
  const onSite = (name: string, kind: SiteKind): ((site: Value, spin?: Value) => OperatorNode) => {
    const bySpin = new Map<Value | undefined, Map<Value, OperatorNode>>()
    return (site, spin) => {
      const known = bySpin.get(spin)?.get(site)
      if (known) return known
      if (space?.kind !== 'discrete')
        fail('operator', `${name} acts on a site of a discrete space, and there is none here`, 'Give a number')
      const node = Object.freeze(checkedSite(space, name, kind, site, spin))
      bySpin.set(spin, (bySpin.get(spin) ?? new Map()).set(site, node))
      return node
    }
  }
  const spin = (name: string, kind: SiteKind, factor?: number): Builtin => {
    const at = onSite(name, kind)
    return { parameters: ['i'], call: ([i]) => (factor ? productOf([factor, at(i)]) : at(i)) }
  }
  const ladder = (name: string, kind: SiteKind): Builtin => {
    const at = onSite(name, kind)
    return { parameters: ['i', 's?'], call: ([i, s]) => at(i, s) }
  }
  const components = (['sigmax', 'sigmay', 'sigmaz'] as const).map((kind) => onSite('SS', kind))
  return {
    X: spin('X', 'sigmax'),
    Y: spin('Y', 'sigmay'),
    Z: spin('Z', 'sigmaz'),
    Sx: spin('Sx', 'sigmax', 0.5),
    Sy: spin('Sy', 'sigmay', 0.5),
    Sz: spin('Sz', 'sigmaz', 0.5),
    Sp: spin('Sp', 'sigmap'),
    Sm: spin('Sm', 'sigmam'),
    SS: {
      parameters: ['i', 'j'],
      call([i, j], spend): Expression {
        spend(4 * STEPS_OF_A_NODE)
        return productOf([0.25, sumOf(components.map((at) => productOf([at(i), at(j)])))])
      },
    },
    cdag: ladder('cdag', 'create'),
    c: ladder('c', 'destroy'),
    bdag: ladder('bdag', 'create'),
    b: ladder('b', 'destroy'),
    n: ladder('n', 'number'),
    up: { value: () => 1 },
    down: { value: () => -1 },
  }
}

/** A term on particles, whose arguments are the keys of its kind. */
const named = (kind: string, ...parameters: string[]): Builtin => ({
  parameters,
  call(args) {
    for (const value of args.flat()) asReal(value, `each argument of ${kind}`)
    return make(Operator, {
      ...Object.fromEntries(args.map((x, n) => [parameters[n].replace('?', ''), x])),
      kind,
    }) as OperatorNode
  },
})

export const physics = (place: Place): Library => ({
  ...graphNames(place),
  ...operatorNames(place),
  kinetic: named('kinetic', 'mass?'),
  harmonic: named('harmonic', 'omega?'),
  pairPotential: named('pairPotential', 'strength', 'exponent'),
})
