/** A model at one configuration, by the interpreter: slow, in float64, and with no device. */
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import { localSize, type Space } from '../../dsl/hilbert/space.ts'
import { interpret } from '../graph/interpret.ts'
import type { Node } from '../graph/node.ts'
import type { ModelGraph, Slot } from './types.ts'

export function inputsOf(space: Space, configuration: ArrayLike<number>): Record<string, Planes> {
  if (space.kind === 'continuous') return { values: { re: Float64Array.from(configuration) } }
  const states = localSize(space)
  return {
    values: { re: Float64Array.from(space.sites, (site, i) => site.values[configuration[i]]) },
    oneHot: {
      re: new Float64Array(space.size * states).map((_, i) =>
        Number(configuration[Math.floor(i / states)] === i % states),
      ),
    },
  }
}

function planesOf({ shape, complex, offset }: Slot, vector: Float64Array): Planes {
  const size = sizeOf(shape)
  return {
    re: vector.subarray(offset, offset + size),
    ...(complex && { im: vector.subarray(offset + size, offset + 2 * size) }),
  }
}

/** The configuration holds local indices, or coordinates. */
export function evaluateAt(
  model: ModelGraph,
  vector: Float64Array,
  configuration: ArrayLike<number>,
  roots: readonly Node[] = [model.logPsi],
): Planes[] {
  const arrays = new Map(model.layout.slots.map((slot) => [slot.path, planesOf(slot, vector)]))
  return interpret(roots, {
    inputs: inputsOf(model.space, configuration),
    parameters: (path) => arrays.get(path) as Planes,
  })
}
