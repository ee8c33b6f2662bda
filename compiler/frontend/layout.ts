/** Packs named arrays into one flat vector, and unpacks them. */
import { isRecord, suggestion } from '../../dsl/base/codec.ts'
import { sizeOf, type NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { same } from '../graph/build.ts'
import type { Shape } from '../graph/node.ts'
import type { Layout, Slot } from './types.ts'

/** Arrays by their paths, such as `Dense/kernel`. Gradients have the same form. */
export type Parameters = Readonly<Record<string, NumericArray>>

export const showShape = (shape: Shape): string => `[${shape.join(', ')}]`

export const isTrained = ({ collection }: Pick<Slot, 'collection'>): boolean => collection === 'params'

/** A complex parameter counts once. */
export const countParameters = ({ slots }: Layout): number =>
  slots.filter(isTrained).reduce((count, { shape }) => count + sizeOf(shape), 0)

export function layOut(arrays: ReadonlyArray<Omit<Slot, 'offset'>>): Layout {
  let [length, trainedLength] = [0, 0]
  const slots = [...arrays.filter(isTrained), ...arrays.filter((array) => !isTrained(array))].map(
    ({ path, collection, shape, complex }): Slot => {
      const slot = { path, collection, shape, complex, offset: length }
      length += sizeOf(shape) * (complex ? 2 : 1)
      if (isTrained(slot)) trainedLength = length
      return slot
    },
  )
  return { slots, trainedLength, length }
}

/**
 * Writes an array to its slot. A real array fits a complex slot, and a complex one a real slot if it is in fact real.
 */
export function place(slot: Slot, array: NumericArray, vector: Float64Array): void {
  const { path, shape, complex, offset } = slot
  const size = sizeOf(shape)
  if (!isRecord(array) || !Array.isArray(array.shape))
    fail('shape', `${path} is not an array`, 'Give {shape, re}, and im too if it is complex')
  if (!same(shape, array.shape))
    fail(
      'shape',
      `${path} has the shape ${showShape(shape)} in the model, but ${showShape(array.shape)} was given`,
      'Give arrays that were made for this model on this space',
    )
  for (const plane of array.im ? [array.re, array.im] : [array.re]) {
    if (plane?.length !== size)
      fail(
        'shape',
        `${path} of shape ${showShape(shape)} has ${plane?.length ?? 0} numbers`,
        `Give ${size}, row by row`,
      )
    if (!plane.every(Number.isFinite)) fail('model', `${path} holds NaN or infinity`, 'Give finite numbers')
  }
  if (!complex && array.im?.some((x) => x !== 0))
    fail('model', `${path} is real in the model, but complex numbers were given`, 'Give the model paramDtype: complex')
  vector.set(array.re, offset)
  if (complex) vector.set(array.im ?? new Float64Array(size), offset + size)
}

/** A copy of `start`, by default zeros, with the given arrays in their places. */
export function flatten(
  layout: Layout,
  arrays: Readonly<Record<string, NumericArray>>,
  start: Float64Array = new Float64Array(layout.length),
): Float64Array {
  const slots = new Map(layout.slots.map((slot) => [slot.path, slot]))
  const vector = start.slice()
  for (const [path, array] of Object.entries(arrays)) {
    const slot = slots.get(path) ?? fail('model', `the model has no array ${path}`, suggestion(path, [...slots.keys()]))
    place(slot, array, vector)
  }
  return vector
}

/** Copies of the trained arrays, or of the model state. For the trained ones, `trainedLength` reals are enough. */
export function unflatten(
  layout: Layout,
  vector: Float64Array,
  which: 'trained' | 'state' = 'trained',
): Record<string, NumericArray> {
  const read = ({ shape, complex, offset }: Slot): NumericArray => {
    const plane = (part: number): Float64Array =>
      vector.slice(offset + part * sizeOf(shape), offset + (part + 1) * sizeOf(shape))
    return complex ? { shape, re: plane(0), im: plane(1) } : { shape, re: plane(0) }
  }
  const slots = layout.slots.filter((slot) => isTrained(slot) === (which === 'trained'))
  return Object.fromEntries(slots.map((slot) => [slot.path, read(slot)]))
}
