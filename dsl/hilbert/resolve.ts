/** Fills in a space's defaults, checks that it has a state, and lists its sites and constraints. */
import { attempt, fail, within, type Result } from '../base/error.ts'
import { checkLimit, limits } from '../base/limits.ts'
import type { Lattice } from '../graph/lattice.ts'
import type { Hilbert } from './hilbert.ts'
import type { Constraint, DiscreteSpace, Site, Space } from './space.ts'

type Kind<K extends Hilbert['kind']> = Extract<Hilbert, { kind: K }>

const checkSize = (size: number, key: string): void =>
  checkLimit('sites', size, 'the length of a configuration', 'Use a smaller space', [key])

function sizeFrom(given: number | undefined, key: string, lattice?: Lattice): number {
  const size = given ?? lattice?.nSites
  if (size === undefined) fail('space', 'the number of sites is unknown', `Give ${key}, or a graph`, [key])
  checkSize(size, key)
  return size
}

function site(kind: Site['kind'], localStates: number, key: string, value = (index: number) => index): Site {
  checkLimit('localStates', localStates, 'the number of states of a site', `Lower ${key}`, [key])
  return { kind, values: Array.from({ length: localStates }, (_, index) => value(index)) }
}

function identicalSites(of: Site, size: number, constraints: readonly Constraint[]): DiscreteSpace {
  for (const { total } of constraints)
    checkLimit('quanta', total, 'the number of quanta that the constraint fixes', 'Use a smaller space')
  return { kind: 'discrete', size, sites: Array<Site>(size).fill(of), constraints, fermions: [] }
}

const fixedTotal = (total: number | undefined, size: number): Constraint[] =>
  total === undefined ? [] : [{ from: 0, to: size, total }]

function spins({ s = 0.5, n, totalSz, invertedOrdering }: Kind<'spin'>, lattice?: Lattice): DiscreteSpace {
  const size = sizeFrom(n, 'n', lattice)
  const spin = site('spin', 2 * s + 1, 's', (index) => (invertedOrdering ? 2 * index - 2 * s : 2 * s - 2 * index))
  if (totalSz === undefined) return identicalSites(spin, size, [])
  const most = size * s
  if (Math.abs(totalSz) > most || !Number.isInteger(most - totalSz))
    fail(
      'space',
      `no state of ${size} spins ${s} has a total Sz of ${totalSz}`,
      `Give a ${Number.isInteger(most) ? 'whole number' : 'half-integer, such as 0.5,'} from ${-most} to ${most}`,
      ['totalSz'],
    )
  return identicalSites(spin, size, fixedTotal(invertedOrdering ? most + totalSz : most - totalSz, size))
}

function bosons({ nMax, n, nParticles }: Kind<'fock'>, lattice?: Lattice): DiscreteSpace {
  const size = sizeFrom(n, 'n', lattice)
  const most = nMax ?? nParticles
  if (most === undefined) fail('space', 'nothing bounds the number of bosons', 'Give nMax or nParticles', ['nMax'])
  if (nParticles !== undefined && nParticles > most * size)
    fail(
      'space',
      `${nParticles} bosons do not fit on ${size} sites with at most ${most} on each`,
      `Give ${most * size} or fewer, or raise nMax`,
      ['nParticles'],
    )
  return identicalSites(site('boson', most + 1, 'nMax'), size, fixedTotal(nParticles, size))
}

function fermions(hilbert: Kind<'fermions'>, lattice?: Lattice): DiscreteSpace {
  const { s = 0, nFermions, nFermionsPerSpin } = hilbert
  const nOrbitals = sizeFrom(hilbert.nOrbitals, 'nOrbitals', lattice)
  const nBlocks = 2 * s + 1
  const size = nBlocks * nOrbitals
  checkSize(size, 'nOrbitals')
  const perSpin = ['nFermionsPerSpin']
  if (nFermionsPerSpin && nFermions !== undefined)
    fail('space', 'nFermions and nFermionsPerSpin are both given', 'Keep one', perSpin)
  if (nFermionsPerSpin && nFermionsPerSpin.length !== nBlocks)
    fail(
      'space',
      `the list has ${nFermionsPerSpin.length} entries, and ${s ? `spin ${s} has ${nBlocks} components` : 'the fermions have no spin'}`,
      s ? 'Give one for each, from the lowest sz up' : 'Give s, or use nFermions',
      perSpin,
    )
  const constraints =
    nFermionsPerSpin?.map((total, block) => ({ from: block * nOrbitals, to: (block + 1) * nOrbitals, total })) ??
    fixedTotal(nFermions, size)
  constraints.forEach(({ from, to, total }, block) => {
    const path = nFermionsPerSpin ? [...perSpin, block] : ['nFermions']
    if (total > to - from)
      fail('space', `${total} fermions do not fit in ${to - from} modes`, `Give ${to - from} or fewer`, path)
  })
  return { ...identicalSites(site('fermion', 2, 's'), size, constraints), fermions: [{ from: 0, nOrbitals, nBlocks }] }
}

function tensor({ factors }: Kind<'tensor'>, lattice: Lattice | undefined, depth: number): DiscreteSpace {
  if (depth > limits.nesting)
    fail('limit', `the nesting is deeper than the limit of ${limits.nesting}`, 'List the factors in one product')
  let size = 0
  const placed = factors.map((factor, n) => {
    const path = ['factors', n]
    const space = within(path, () => spaceFrom(factor, lattice, depth + 1))
    if (space.kind === 'continuous')
      fail('space', 'particles cannot be a factor of a product', 'Use one space of kind particles for all', path)
    const start = size
    checkSize((size += space.size), 'factors')
    return {
      sites: space.sites,
      constraints: space.constraints.map(({ from, to, total }) => ({ from: start + from, to: start + to, total })),
      fermions: space.fermions.map((modes) => ({ ...modes, from: start + modes.from })),
    }
  })
  return {
    kind: 'discrete',
    size,
    sites: placed.flatMap((factor) => factor.sites),
    constraints: placed.flatMap((factor) => factor.constraints),
    fermions: placed.flatMap((factor) => factor.fermions),
  }
}

/** Throws on bad input. `depth` counts the tensor products around the space. */
export function spaceFrom(hilbert: Hilbert, lattice?: Lattice, depth = 0): Space {
  switch (hilbert.kind) {
    case 'spin':
      return spins(hilbert, lattice)
    case 'qubit':
      return identicalSites(site('qubit', 2, 'n'), sizeFrom(hilbert.n, 'n', lattice), [])
    case 'fock':
      return bosons(hilbert, lattice)
    case 'fermions':
      return fermions(hilbert, lattice)
    case 'tensor':
      return tensor(hilbert, lattice, depth)
    case 'particles': {
      const { dimensions, box } = hilbert
      const nParticles = sizeFrom(hilbert.n, 'n', lattice)
      checkSize(nParticles * dimensions, 'n')
      return { kind: 'continuous', size: nParticles * dimensions, nParticles, dimensions, ...(box && { box }) }
    }
  }
}

export const resolveSpace = (hilbert: Hilbert, lattice?: Lattice): Result<Space> =>
  attempt(() => spaceFrom(hilbert, lattice))
