/** Expands a model into tensor expressions, in which each array has its full path and its dtype. */
import { within, type Path } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import * as t from '../tensor/index.ts'
import { rewriter } from '../tensor/rewrite.ts'
import type { Dtype } from '../tensor/signatures.ts'
import type { Operation } from '../tensor/tensor.ts'
import type { Definition, Family, Setting } from './definition.ts'
import type { MeanFieldStart } from './mean-field.ts'
import { families, type Model } from './model.ts'
import { project } from './projection.ts'

/** The start that a model asks for, with the model's place in the whole one and the prefix of its arrays. */
export interface PlacedStart extends MeanFieldStart {
  readonly place: Path
  readonly prefix: string
}

function withPaths({ logPsi, conditionals, unused = [] }: Definition, prefix: string, dtype: Dtype): Definition {
  const rename = rewriter({
    operation: (operation): Operation => {
      if (!('name' in operation)) return operation
      const name = prefix + operation.name
      return operation.kind === 'parameter' ? { dtype, ...operation, name } : { ...operation, name }
    },
  })
  return {
    logPsi: rename(logPsi),
    conditionals: conditionals && { ...conditionals, logAmplitudes: rename(conditionals.logAmplitudes) },
    unused: unused.map(rename),
  }
}

/** A model that has no `paramDtype` of its own inherits that of the model around it. */
export function expand(root: Model, on: Setting): Definition & { readonly meanFields: readonly PlacedStart[] } {
  let count = 0
  const meanFields: PlacedStart[] = []
  const visit = (model: Model, prefix: string, outer: Dtype | undefined, depth: number, place: Path): Definition => {
    checkLimit('layers', ++count, 'the number of models inside this one', 'Use fewer')
    checkLimit('modelNesting', depth, 'the depth of models inside models', 'Write it flatter')
    const dtype = model.paramDtype ?? outer
    if (model.kind === 'product') {
      const factors = model.factors.map((factor, i) =>
        within(['factors', i], () =>
          visit(factor, `${prefix}factors_${i}/`, dtype, depth + 1, [...place, 'factors', i]),
        ),
      )
      return {
        logPsi: t.add(...factors.map(({ logPsi }) => logPsi)),
        unused: factors.flatMap(({ unused = [] }) => unused),
      }
    }
    if (model.kind === 'projected') {
      const { logPsi, unused } = within(['of'], () =>
        visit(model.of, `${prefix}module/`, dtype, depth + 1, [...place, 'of']),
      )
      return { logPsi: project(logPsi, model, on), unused }
    }
    const { kind, ...options } = model
    const family = families[kind] as Family<unknown>
    const definition = family.define(options, on)
    if (definition.meanField) meanFields.push({ ...definition.meanField, place, prefix })
    return withPaths(
      { ...definition, logPsi: t.expectShape(definition.logPsi, [], 'log ψ') },
      prefix,
      dtype ?? family.dtype,
    )
  }
  return { ...visit(root, '', undefined, 0, []), meanFields }
}
