/** The states that a spec names by their files: a target to fit, and states to keep orthogonal to. */
import * as c from '../base/codec.ts'
import { Model } from '../models/model.ts'
import { Operator } from '../operator/operator.ts'

export interface Stored {
  /** The path of the weights. In a spec file, it starts at the folder of that file. */
  readonly params: string
  /** The model of the weights, by default the spec's. */
  readonly model?: Model
}

export interface Target extends Stored {
  /** An operator that is applied to the stored state. It need be neither unitary nor Hermitian. */
  readonly apply?: Operator
}

export interface Penalised extends Stored {
  /** The energy that is added for a full overlap. It must exceed the distance to the level that is sought. */
  readonly penalty: number
}

export const Target: c.Codec<Target> = c.struct({ params: c.text }, { model: Model, apply: Operator })
export const Penalised: c.Codec<Penalised> = c.struct({ params: c.text, penalty: c.positive }, { model: Model })

/** Each of these keys gives `run` another loss. If a spec has two, this gives the problem and its remedy. */
export function clashOf(
  spec: Partial<Record<'jumps' | 'target' | 'orthogonalTo', unknown>>,
): [string, string] | undefined {
  const [first, second] = (['jumps', 'target', 'orthogonalTo'] as const).filter((key) => spec[key] !== undefined)
  return second && [`${first} and ${second} ask for different calculations`, 'Keep one of them']
}
