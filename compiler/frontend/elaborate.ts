/** A model on a space becomes a graph: its defaults are filled in, its shapes found and its arrays laid out. */
import { make } from '../../dsl/base/codec.ts'
import { attempt, fail, type Result } from '../../dsl/base/error.ts'
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { expand, type PlacedStart } from '../../dsl/models/expand.ts'
import { Model } from '../../dsl/models/model.ts'
import { expectShape } from '../../dsl/tensor/index.ts'
import type { Tensor } from '../../dsl/tensor/tensor.ts'
import type { Node, Shape } from '../graph/node.ts'
import type { Initialisable } from './initialise.ts'
import { layOut } from './layout.ts'
import { lowering } from './lower.ts'
import { openScope } from './scope.ts'
import type { ModelGraph } from './types.ts'

export interface Elaborated extends ModelGraph, Initialisable {
  /** The shape that each named layer gives. */
  readonly outputs: ReadonlyMap<string, Shape>
  readonly meanFields: readonly PlacedStart[]
}

/** Files hold arrays in a tree, so no path may lead through an array. */
function checkPaths(paths: ReadonlySet<string>): void {
  for (const path of paths)
    for (let end = path.indexOf('/'); end >= 0; end = path.indexOf('/', end + 1))
      if (paths.has(path.slice(0, end)))
        fail('model', `${path.slice(0, end)} is an array, and also holds ${path}`, 'Rename one of them')
}

export const elaborate = (model: Model, on: Setting): Result<Elaborated> =>
  attempt(() => {
    const definition = expand(make(Model, model), on)
    const scope = openScope(on)
    const lower = lowering(scope)
    const conditionals = definition.conditionals && {
      ...definition.conditionals,
      logAmplitudes: lower(definition.conditionals.logAmplitudes),
    }
    const logPsi = lower(definition.logPsi)
    for (const array of definition.unused ?? []) lower(array)
    checkPaths(new Set(scope.arrays.keys()))
    const arrays = [...scope.arrays.values()]
    return {
      space: on.space,
      layout: layOut(arrays),
      logPsi,
      ...(conditionals && { conditionals }),
      updates: Array.from(scope.updates, ([path, value]) => ({ path, value })),
      starts: new Map(arrays.map(({ path, start }) => [path, start])),
      outputs: scope.outputs,
      meanFields: definition.meanFields,
    }
  })

/** One number that depends on the configuration alone, such as a potential. */
export function elaborateFunction(tensor: Tensor, space: Space): Node {
  const scope = openScope({ space })
  const value = lowering(scope)(expectShape(tensor, [], 'a potential'))
  for (const path of scope.arrays.keys())
    fail('operator', `a potential cannot have the parameter ${path}`, 'Write a number in its place')
  return value
}
