/** Models as graphs, and their values by the interpreter. */
import { elaborate } from '../../compiler/frontend/elaborate.ts'
import type { Elaborated } from '../../compiler/frontend/elaborate.ts'
import { initialise } from '../../compiler/frontend/initialise.ts'
import { evaluateAt } from '../../compiler/frontend/reference.ts'
import { make } from '../../dsl/base/codec.ts'
import { entry, polar } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'

/** Only the keys `graph`, `hilbert` and `model` of the spec are read. */
export function modelGraph(spec): Elaborated {
  const lattice = spec.graph && orThrow(resolveGraph(make(Graph, spec.graph)))
  const space = orThrow(resolveSpace(make(Hilbert, spec.hilbert), lattice))
  return orThrow(elaborate(spec.model, { space, lattice }))
}

/** Parameters of which none is zero or negligible. */
export const randomParameters = (model: Elaborated, seed = 1, stddev = 0.3) =>
  initialise(model, seed, { kind: 'normal', stddev })

/** The configuration holds local indices, or coordinates. */
export const logPsiAt = (model: Elaborated, vector: Float64Array, configuration: ArrayLike<number>) =>
  entry(evaluateAt(model, vector, configuration)[0], 0)

export function amplitudeAt(model: Elaborated, vector: Float64Array, configuration: ArrayLike<number>) {
  const { re, im } = logPsiAt(model, vector, configuration)
  return polar(Math.exp(re), im)
}
