/**
 * `ketgraph/tfjs`: states that take and give tf.Tensors, on any device. The tensors belong to the caller and to tfjs's
 * active backend. Their values pass through the host, where they are checked like any other input.
 */
import '@tensorflow/tfjs-backend-cpu'
import * as tf from '@tensorflow/tfjs-core'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Complex, NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { Configuration, VariationalState } from '../state/state.ts'

function toTensor({ shape, re, im }: NumericArray): tf.Tensor {
  const plane = (values: Float64Array): tf.Tensor => tf.tensor(Float32Array.from(values), [...shape])
  return im ? tf.tidy(() => tf.complex(plane(re), plane(im))) : plane(re)
}

async function fromTensor(tensor: tf.Tensor, name: string): Promise<NumericArray> {
  if (!(tensor instanceof tf.Tensor) || tensor.dtype === 'string')
    fail('usage', 'this is no tf.Tensor of numbers', 'Make one with tf.tensor', [name])
  const values = Float64Array.from(await tensor.data())
  const plane = (part: number): Float64Array => values.filter((_, i) => i % 2 === part)
  const shape = [...tensor.shape]
  return tensor.dtype === 'complex64' ? { shape, re: plane(0), im: plane(1) } : { shape, re: values }
}

async function rowsOf(configurations: tf.Tensor): Promise<Configuration[]> {
  const { shape, re, im } = await fromTensor(configurations, 'configurations')
  if (shape.length !== 2 || im)
    fail(
      'shape',
      `the configurations are ${configurations.dtype} of shape [${shape.join(', ')}]`,
      'Give a real matrix with a row for each configuration',
    )
  return Array.from({ length: shape[0] }, (_, row) => [...re.subarray(row * shape[1], (row + 1) * shape[1])])
}

async function complexVector(values: readonly Complex[]): Promise<tf.Tensor1D> {
  await tf.ready()
  const [re, im] = [Float64Array.from(values, (z) => z.re), Float64Array.from(values, (z) => z.im)]
  return toTensor({ shape: [values.length], re, im }) as tf.Tensor1D
}

/** log ψ of each row, as complex64. */
export async function logValue(state: VariationalState, configurations: tf.Tensor): Promise<tf.Tensor1D> {
  return complexVector(await state.logValue(await rowsOf(configurations)))
}

/** The operator's local value at each row, as complex64. */
export async function localValues(
  state: VariationalState,
  operator: Operator,
  configurations: tf.Tensor,
): Promise<tf.Tensor1D> {
  return complexVector(await state.localValues(operator, await rowsOf(configurations)))
}

/** The state's samples, a row each, as float32. */
export async function sample(state: VariationalState): Promise<tf.Tensor2D> {
  const [rows] = await Promise.all([state.sample(), tf.ready()])
  return tf.tensor2d(rows.flat(), [rows.length, rows[0]?.length ?? 0])
}

/** Parameters or a gradient, as float32 and complex64 tensors under the same paths. */
export function toTensors(parameters: Parameters): Record<string, tf.Tensor> {
  return Object.fromEntries(Object.entries(parameters).map(([path, array]) => [path, toTensor(array)]))
}

/** The way back, for `state.withParameters`. */
export async function fromTensors(tensors: Readonly<Record<string, tf.Tensor>>): Promise<Parameters> {
  const entries = Object.entries(tensors).map(async ([path, tensor]) => [path, await fromTensor(tensor, path)] as const)
  return Object.fromEntries(await Promise.all(entries))
}
