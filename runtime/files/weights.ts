/**
 * Fits a file of weights to a model. The file may be that of a model which now stands inside `projected` or `product`,
 * and it may be NetKet's, whose `RBMMultiVal` numbers its visible units in another way.
 */
import { isTrained, type Parameters } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Model } from '../../dsl/models/model.ts'
import { fitWeights, readWeights, type WeightsFile } from './mpack.ts'
import { isArchive, lastEntry } from './tar.ts'

/** A model, and the start of the paths of its arrays. */
interface Part {
  readonly model: Model
  readonly prefix: string
}

/** A model and all the models inside it. */
function partsOf(model: Model, prefix = ''): Part[] {
  if (model.kind === 'projected') return [{ model, prefix }, ...partsOf(model.of, `${prefix}module/`)]
  const factors = model.kind === 'product' ? model.factors : []
  return [{ model, prefix }, ...factors.flatMap((factor, i) => partsOf(factor, `${prefix}factors_${i}/`))]
}

const isSimple = ({ model }: Part): boolean => model.kind !== 'projected' && model.kind !== 'product'

/** Whether a path in a model is a path in a file, with any number of projections put in. */
function extendsPath(inModel: string, inFile: string): boolean {
  const names = inFile.split('/')
  let matched = 0
  for (const name of inModel.split('/'))
    if (name === names[matched]) matched++
    else if (name !== 'module') return false
  return matched === names.length
}

/**
 * The arrays under the paths that they have in the first part of the model that they fit. They must fill each simple model
 * whole or not at all. If only their names fit, they are moved all the same, so that the error names the shapes.
 */
function moved(parts: readonly Part[], { slots }: Layout, arrays: Parameters): Parameters | undefined {
  const candidates = parts.flatMap(({ prefix }) => {
    const inside = slots.filter(({ path }) => path.startsWith(prefix))
    const found = new Map<string, NumericArray>()
    for (const [name, array] of Object.entries(arrays)) {
      const slot = inside.find(({ path }) => extendsPath(path.slice(prefix.length), name))
      if (!slot || found.has(slot.path)) return []
      found.set(slot.path, array)
    }
    const isMixed = ({ prefix }: Part): boolean => {
      const own = slots.filter((slot) => isTrained(slot) && slot.path.startsWith(prefix))
      return new Set(own.map(({ path }) => found.has(path))).size > 1
    }
    return found.size === 0 || parts.filter(isSimple).some(isMixed) ? [] : [found]
  })
  const fits = (found: ReadonlyMap<string, NumericArray>): boolean =>
    slots.every(({ path, shape, complex }) => {
      const array = found.get(path)
      return !array || (`${array.shape}` === `${shape}` && (complex || !array.im?.some(Boolean)))
    })
  const best = candidates.find(fits) ?? candidates.at(0)
  return best && Object.fromEntries(best)
}

/**
 * NetKet switches on unit v of a site whose value is v, and none for a value that is no unit's number. Here the unit is
 * the local index. So each local index takes the row of its value, or zeros.
 */
function byLocalIndex(space: DiscreteSpace, array: NumericArray): NumericArray {
  const states = localSize(space)
  if (array.shape[0] !== space.size * states) return array
  const width = array.re.length / array.shape[0]
  const renumbered = (plane: Float64Array): Float64Array =>
    plane.map((_, i) => {
      const row = Math.floor(i / width)
      const [site, index] = [Math.floor(row / states), row % states]
      const value = space.sites[site].values[index]
      return value >= 0 && value < states ? plane[i + (value - index) * width] : 0
    })
  return { shape: array.shape, re: renumbered(array.re), ...(array.im && { im: renumbered(array.im) }) }
}

function withOurUnits(
  { space }: Problem,
  parts: readonly Part[],
  given: Parameters,
  writer: WeightsFile['writer'],
): { arrays: Parameters; note?: string } {
  if (space.kind !== 'discrete' || writer === 'ketgraph') return { arrays: given }
  if (space.sites.every(({ values }) => values.every((value, index) => value === index))) return { arrays: given }
  const paths = parts
    .filter(({ model }) => model.kind === 'rbmMultiVal')
    .flatMap(({ prefix }) => [`${prefix}RBM/Dense/kernel`, `${prefix}RBM/visible_bias`])
    .filter((path) => Object.hasOwn(given, path))
  if (paths.length === 0) return { arrays: given }
  if (writer === 'either')
    return {
      arrays: given,
      note:
        "warning: These rbmMultiVal weights are read as ketgraph's, but the file could be NetKet's, whose weights for spins " +
        'give another function. If it is, save the whole state there, with flax.serialization.to_bytes(state).',
    }
  return {
    arrays: { ...given, ...Object.fromEntries(paths.map((path) => [path, byLocalIndex(space, given[path])])) },
    note: "NetKet's RBMMultiVal weights for spins are renumbered by local index, so that they give the same function.",
  }
}

/** A copy of `start` with the weights in their places, and notes on how they were read. */
export function loadWeights(
  problem: Problem,
  bytes: Uint8Array,
  start: Float64Array,
): { readonly vector: Float64Array; readonly notes: string[] } {
  const { layout } = modelOf(problem)
  const parts = partsOf(problem.spec.model as Model)
  const entry = isArchive(bytes) ? lastEntry(bytes) : undefined
  const file = readWeights(entry?.bytes ?? bytes)
  const trained = layout.slots.filter(isTrained).map(({ path }) => path)
  const lackedBy = (arrays: Parameters): string[] => trained.filter((path) => !Object.hasOwn(arrays, path))
  const inside = lackedBy(file.arrays).length > 0 ? moved(parts, layout, file.arrays) : undefined
  const { arrays, note } = withOurUnits(problem, parts, inside ?? file.arrays, entry ? 'netket' : file.writer)
  const afresh = inside ? lackedBy(inside) : []
  const slots = layout.slots.filter(({ path }) => !afresh.includes(path))
  const rest = afresh.length > 0 ? `These arrays start afresh: ${afresh.join(', ')}` : 'No array starts afresh'
  const notes = [
    entry && `The weights are those of ${entry.name}, the last entry of the archive.`,
    inside && `The weights are loaded as ${Object.keys(inside).join(', ')}. ${rest}.`,
    note,
  ]
  return { vector: fitWeights({ ...layout, slots }, arrays, start), notes: notes.filter((text) => text !== undefined) }
}
