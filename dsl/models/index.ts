/** The public namespace `model`. */
import { make, type Options } from '../base/codec.ts'
import { constructorsOf, optionsOf } from '../base/constructor.ts'
import { parameter, x } from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { Model } from './model.ts'

const constructor = constructorsOf(Model)

/** A function of the configuration, which asks `param` for its trained arrays. It is called once, to write the expression. */
type Written = (x: Tensor, param: typeof parameter) => Tensor

const written = (given: Written): unknown => (typeof given === 'function' ? given(x, parameter) : given)

/** A model from any expression that gives one number, log ψ. */
export const define = (logPsi: Written, options?: Omit<Options<Model, 'expression'>, 'logPsi'>): Model =>
  make(Model, { ...optionsOf('expression', options), kind: 'expression', logPsi: written(logPsi) })

/**
 * A model from its conditional log-amplitudes [sites, local states], which need not be normalised. The function sees
 * the sites in their `order`, and its row s may depend on x[0] to x[s − 1].
 */
export const autoregressive = (
  logAmplitudes: Written,
  options?: Omit<Options<Model, 'autoregressive'>, 'logAmplitudes'>,
): Model =>
  make(Model, {
    ...optionsOf('autoregressive', options),
    kind: 'autoregressive',
    logAmplitudes: written(logAmplitudes),
  })

/** The model whose amplitude is the product of the factors' amplitudes, such as Slater × Jastrow. */
export const product = (...factors: Model[]): Model => make(Model, { kind: 'product', factors })

/** The projection of a model onto one symmetry sector. */
export const projected = (of: Model, options?: Omit<Options<Model, 'projected'>, 'of'>): Model =>
  make(Model, { ...optionsOf('projected', options), kind: 'projected', of })

export const rbm = constructor('rbm')
export const rbmModPhase = constructor('rbmModPhase')
export const rbmMultiVal = constructor('rbmMultiVal')
export const rbmSymm = constructor('rbmSymm')
export const jastrow = constructor('jastrow')
export const mlp = constructor('mlp')
export const gcnn = constructor('gcnn')
export const arnnDense = constructor('arnnDense')
export const arnnConv1d = constructor('arnnConv1d')
export const arnnConv2d = constructor('arnnConv2d')
export const deepSetMlp = constructor('deepSetMlp')
export const deepSetRelDistance = constructor('deepSetRelDistance')
export const slater = constructor('slater')
export const multiSlater = constructor('multiSlater')
export const pfaffian = constructor('pfaffian')
export const backflow = constructor('backflow')
export const lstm = constructor('lstm')
export const gru = constructor('gru')
export const mpsOpen = constructor('mpsOpen')
export const mpsPeriodic = constructor('mpsPeriodic')
export const resConv = constructor('resConv')
export const vit = constructor('vit')
export const ndm = constructor('ndm')
export const marshall = constructor('marshall')
export const phase120 = constructor('phase120')
export const gaussian = constructor('gaussian')
export const logStateVector = constructor('logStateVector')
