/** Recognises the lists of modes that a move changes in a few places only. */
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { inputsOf } from '../frontend/reference.ts'
import { range } from '../graph/build.ts'
import { isView, size } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import { topological, type Node } from '../graph/node.ts'
import { degree } from './degree.ts'
import type { ModeList } from './hops.ts'

/** The sites that a vector holds, if the vector is a view of the configuration. */
function sitesIn(vector: Node, space: DiscreteSpace): number[] | undefined {
  let core = vector
  while (isView(core)) core = core.args[0]
  if (core.op !== 'input' || core.name !== 'values') return undefined
  const inputs = { values: { re: Float64Array.from(range(space.size), (site) => site + 1) } }
  return Array.from(evaluate(vector, inputs).re, (number) => number - 1)
}

/** The number of particles on these sites, if each holds 0 or 1 and the constraints fix their sum. */
function fixedNumber(sites: readonly number[], space: DiscreteSpace): number | undefined {
  const among = new Set(sites)
  const inside = space.constraints.filter(({ from, to }) => range(to - from).every((i) => among.has(from + i)))
  const covered = inside.reduce((total, { from, to }) => total + to - from, 0)
  if (covered !== sites.length || sites.some((site) => space.sites[site].values.join() !== '0,1')) return undefined
  return inside.reduce((total, constraint) => total + constraint.total, 0)
}

/** The mode of each site and local index, if entry i of a list follows from site i alone. */
function modesBySite(rows: Node, modes: number, space: DiscreteSpace): number[][] | undefined {
  if (size(rows) !== space.size || degree(rows) !== 1 || topological([rows]).some(({ op }) => op === 'parameter'))
    return undefined
  const zeros = new Int32Array(space.size)
  const listAt = (indices: Int32Array): Float64Array => evaluate(rows, inputsOf(space, indices)).re
  const first = listAt(zeros)
  // The list is affine, so changing one site at a time shows all that the list depends on.
  const lists = (site: number): Float64Array[] =>
    range(localSize(space)).map((index) =>
      index < space.sites[site].values.length ? listAt(zeros.with(site, index)) : first,
    )
  const bySite = range(space.size).map((site) =>
    lists(site).map((list) => (list.every((mode, i) => i === site || mode === first[i]) ? list[site] : NaN)),
  )
  return bySite.flat().every((mode) => Number.isInteger(mode) && mode >= 0 && mode < modes) ? bySite : undefined
}

/** How a list of some of so many modes follows from the configuration, if hops can follow it. */
export function modeListOf(rows: Node, modes: number, space: DiscreteSpace): ModeList | undefined {
  if (rows.op !== 'occupied') {
    const bySite = modesBySite(rows, modes, space)
    return bySite && { bySite }
  }
  const sites = sitesIn(rows.args[0], space)
  return sites?.length === modes && fixedNumber(sites, space) === size(rows) ? { sites } : undefined
}
