/** The neighbour shells of a crystal. Only one cell is searched, so the work is linear in the number of edges. */
import { CholeskyDecomposition } from 'ml-matrix'
import { fail, type Path } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { cellShift, coordinatesIn, difference, dot, modulo, tolerance } from './geometry.ts'
import type { Bond, Geometry, Vector } from './lattice.ts'
import { countTranslates, isLoop, translatesOf, type Link } from './links.ts'

interface Neighbour extends Link {
  readonly length: number
}

/** Shells nearer than this fraction are probably one shell, split by coordinates with too few digits. */
const suspiciouslyNear = 1e-3
const orderKey = ['maxNeighborOrder']

/**
 * The bonds no longer than `radius`, each in one direction, by the enumeration of Fincke and Pohst. With the metric
 * factored as LLᵀ, a squared length is a sum of squares. The k-th depends on the axes from k on, and bounds axis k.
 */
function bondsWithin({ basisVectors, siteOffsets, extent, pbc }: Geometry, radius: number): Neighbour[] {
  const metric = basisVectors.map((a) => basisVectors.map((b) => dot(a, b)))
  const lower = new CholeskyDecomposition(metric).lowerTriangularMatrix.to2DArray()
  const offsets = siteOffsets.map(coordinatesIn(basisVectors))
  const shift = extent.map(() => 0)
  const bonds: Neighbour[] = []
  const search = (from: number, to: number, apart: Vector, axis: number, squared: number): void => {
    if (axis < 0) {
      if (from < to || (shift.find((x) => x !== 0) ?? 0) > 0)
        bonds.push({ from, to, shift: [...shift], length: Math.sqrt(squared) })
      return checkLimit('bonds', bonds.length, 'the number of bonds of a unit cell', 'Take fewer shells', orderKey)
    }
    const scale = lower[axis][axis]
    let centre = -apart[axis]
    for (let k = axis + 1; k < shift.length; k++) centre -= ((shift[k] + apart[k]) * lower[k][axis]) / scale
    const reach = Math.sqrt(Math.max(0, radius ** 2 - squared)) / scale
    const most = pbc[axis] ? Infinity : extent[axis] - 1
    for (let x = Math.max(-most, Math.ceil(centre - reach)); x <= Math.min(most, centre + reach); x++) {
      shift[axis] = x
      search(from, to, apart, axis - 1, squared + ((x - centre) * scale) ** 2)
    }
  }
  for (let from = 0; from < offsets.length; from++)
    for (let to = from; to < offsets.length; to++)
      search(from, to, difference(offsets[to], offsets[from]), extent.length - 1, 0)
  return bonds
}

function groupByLength(bonds: readonly Neighbour[]): Neighbour[][] {
  const shells: Neighbour[][] = []
  for (const bond of bonds.toSorted((a, b) => a.length - b.length)) {
    const last = shells.at(-1)
    if (last && bond.length <= last[0].length * (1 + tolerance)) last.push(bond)
    else shells.push([bond])
  }
  return shells
}

function checkShells(geometry: Geometry, shells: readonly Neighbour[][], sizeKey: Path): void {
  const looping = shells.findIndex((shell) => shell.some((link) => isLoop(geometry, link)))
  if (looping === 0) {
    const axis = shells[0].find((link) => isLoop(geometry, link))?.shift.findIndex((x) => x !== 0) ?? 0
    if (geometry.tilt)
      fail('graph', 'a period is so short that a site would be its own neighbour', 'Make it longer', sizeKey)
    fail(
      'graph',
      `direction ${axis} is periodic with length ${geometry.extent[axis]}, so a site would be its own neighbour`,
      'Make it longer, or set pbc to false for it',
      sizeKey,
    )
  }
  if (looping > 0)
    fail(
      'graph',
      `neighbour shell ${looping + 1} goes round the periodic boundary and joins a site to itself`,
      `Use a larger lattice, or a maxNeighborOrder of ${looping} at most`,
      orderKey,
    )
  const edges = shells.flat().reduce((sum, link) => sum + countTranslates(geometry, link), 0)
  checkLimit('edges', edges, 'the number of edges so far', 'Take fewer shells or a smaller lattice', orderKey)
}

/** The first `order` shells, or as many as an open lattice has, and then any that are suspiciously near. */
function findShells(geometry: Geometry, order: number, sizeKey: Path): Neighbour[][] {
  const { basisVectors, siteOffsets, extent, pbc } = geometry
  const lengths = basisVectors.map((a) => Math.hypot(...a))
  const spread = 2 * Math.max(...siteOffsets.map((offset) => Math.hypot(...offset)))
  const diameter = pbc.includes(true) ? Infinity : dot(lengths, extent) + spread
  const growth = 2 ** (1 / extent.length)
  for (let radius = Math.min(...lengths) / siteOffsets.length ** (1 / extent.length); ; radius *= growth) {
    const shells = groupByLength(bondsWithin(geometry, radius * (1 + 2 * suspiciouslyNear)))
    const complete = shells.slice(0, order).filter(([{ length }]) => length <= radius * (1 + tolerance))
    checkShells(geometry, complete, sizeKey)
    if (complete.length === order || radius > diameter) return shells
  }
}

/** The links of a shell that join different pairs of sites, and a period that made two ways between a pair the same. */
function distinctLinks(geometry: Geometry, shell: readonly Link[]): { links: Link[]; period?: Vector } {
  const { extent, pbc } = geometry
  const ways = new Map<string, Vector>()
  let period: Vector | undefined
  const isNew = ({ from, to, shift }: Link): boolean => {
    const key = `${from} ${to} ${cellShift(geometry, shift).map((x, a) => (pbc[a] ? modulo(x, extent[a]) : x))}`
    const other = ways.get(key)
    if (other) period ??= difference(shift, other)
    else ways.set(key, shift)
    return !other
  }
  const links = shell.filter((link) => {
    const fresh = isNew(link)
    if (link.from === link.to) isNew({ ...link, shift: link.shift.map((x) => -x) })
    return fresh
  })
  return { links, period }
}

function mergeWarning({ extent, tilt }: Geometry, period: Vector, color: number): string {
  const axis = period.findIndex((x) => x !== 0)
  const cause = tilt
    ? `The cluster has the period [${period.join(', ')}]`
    : `Direction ${axis} is periodic with length ${extent[axis]}`
  return `${cause}: where both ways round join the same two sites in neighbour shell ${color + 1}, they give one edge, not two.`
}

const isReverse = ([i, j]: Bond, other?: Bond): boolean => other?.[0] === j && other[1] === i

/** The bonds by colour and then by sites. Links of one shell that join the same two sites give one bond. */
export function shellBonds(geometry: Geometry, order: number, sizeKey: Path): { bonds: Bond[]; warnings: string[] } {
  const found = findShells(geometry, order, sizeKey)
  const warnings: string[] = []
  const bonds = found.slice(0, order).flatMap((shell, color) => {
    const { links, period } = distinctLinks(geometry, shell)
    if (period && warnings.length === 0) warnings.push(mergeWarning(geometry, period, color))
    return translatesOf(geometry, links, color).filter((bond, n, all) => !isReverse(bond, all[n - 1]))
  })
  const lengths = found.slice(0, order + 1).map(([{ length }]) => length)
  const split = lengths.findIndex((length, n) => n > 0 && length < lengths[n - 1] * (1 + suspiciouslyNear))
  const warning = (): string =>
    `Neighbour shells ${split} and ${split + 1} have almost the same length, ${lengths[split - 1].toPrecision(7)} and ` +
    `${lengths[split].toPrecision(7)}. If they are one shell, give basisVectors and siteOffsets with more digits.`
  return { bonds, warnings: split > 0 ? [warning(), ...warnings] : warnings }
}
