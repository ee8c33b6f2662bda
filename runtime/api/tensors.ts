/**
 * `ketgraph/tfjs`: states that take and give tf.Tensors, on any device. The tensors belong to the caller and to tfjs's
 * active backend. Kernels on the state's device check the configurations and convert them.
 */
import '@tensorflow/tfjs-backend-cpu'
import * as tf from '@tensorflow/tfjs-core'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Kernel } from '../../compiler/kernel/ir.ts'
import { toIndicesKernel, toValuesKernel } from '../../compiler/sampler/conversion.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { toDeviceForm } from '../../dsl/hilbert/configuration.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { DeviceArray, LoadedKernel } from '../devices/common/device.ts'
import type { Engine, Evaluator } from '../engine/engine.ts'
import { rowsThatFit } from '../network/memory.ts'
import type { Ensemble } from '../state/ensemble.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import { copyTensor, tensorFrom } from './tensor-transfer.ts'

/** Loads a kernel once for each engine. */
function perEngine(write: (space: DiscreteSpace) => Kernel): (engine: Engine) => Promise<LoadedKernel> {
  const loaded = new WeakMap<Engine, Promise<LoadedKernel>>()
  return (engine) => {
    const kernel = loaded.get(engine) ?? engine.device.load(write(engine.model.space as DiscreteSpace))
    loaded.set(engine, kernel)
    return kernel
  }
}
const [loadToValues, loadToIndices] = [toValuesKernel, toIndicesKernel].map(perEngine)

type Allocate = (type: DeviceArray['type'], length: number) => DeviceArray

/** Makes a matrix of `rows` rows in chunks that fit the device. What a chunk allocates is freed after the chunk. */
async function inChunks(
  { device, model }: Engine,
  rows: number,
  make: (first: number, count: number, allocate: Allocate) => Promise<tf.Tensor>,
): Promise<tf.Tensor> {
  const most = rowsThatFit(device, 2 * model.space.size + 3)
  const arrays: DeviceArray[] = []
  const pieces: tf.Tensor[] = []
  const allocate: Allocate = (type, length) => arrays[arrays.push(device.allocate(type, length)) - 1]
  try {
    for (let first = 0; first < rows; first += most)
      pieces.push(
        await make(first, Math.min(most, rows - first), allocate).finally(() =>
          arrays.splice(0).forEach((array) => array.free()),
        ),
      )
    return pieces.length > 0 ? tf.concat(pieces) : tf.zeros([0, 2])
  } finally {
    tf.dispose(pieces)
  }
}

async function withEnsemble<A>(state: VariationalState, task: (ensemble: Ensemble) => Promise<A>): Promise<A> {
  await tf.ready()
  return (state as DrivenState).withEnsemble(task)
}

function checkTensor(tensor: tf.Tensor, name: string): void {
  if (!(tensor instanceof tf.Tensor) || tensor.dtype === 'string')
    fail('usage', 'this is no tf.Tensor of numbers', 'Make one with tf.tensor', [name])
}

async function evaluate(
  state: VariationalState,
  rows: tf.Tensor,
  load: (engine: Engine) => Promise<Evaluator>,
): Promise<tf.Tensor1D> {
  checkTensor(rows, 'configurations')
  if (rows.rank !== 2 || rows.dtype === 'complex64')
    fail(
      'shape',
      `the configurations are ${rows.dtype} of shape [${rows.shape.join(', ')}]`,
      'Give a real matrix with a row for each configuration',
    )
  const pairs = await withEnsemble(state, async ({ buffer: { engine } }) => {
    const { device, model } = engine
    const { space } = model
    /** The check on the host throws an error that names the row, the site and the cause. */
    const refuse = async (): Promise<unknown> => toDeviceForm(space, await rows.array())
    if (rows.shape[1] !== space.size) await refuse()
    const evaluator = await load(engine)
    return inChunks(engine, rows.shape[0], async (first, count, allocate) => {
      const [given, values] = [allocate('real', count * space.size), allocate('real', 2 * count)]
      if (!(await copyTensor(device, rows, first * space.size, given))) await refuse()
      let configurations = given
      if (space.kind === 'discrete') {
        configurations = allocate('int', given.length)
        const [toIndices, faulty] = [await loadToIndices(engine), allocate('int', count)]
        toIndices.launch({ items: count, buffers: { values: given, configurations, faults: faulty } })
        const [faults] = await device.read(faulty)
        if (faults.some(Boolean)) await refuse()
      }
      evaluator.launch(count, { configurations, values }, { first: 0 })
      return tensorFrom(device, values, [count, 2])
    })
  })
  const result = tf.tidy(() => tf.complex(...(tf.unstack(pairs, 1) as [tf.Tensor1D, tf.Tensor1D])))
  pairs.dispose()
  return result
}

/** log ψ of each row, as complex64. */
export const logValue = (state: VariationalState, configurations: tf.Tensor): Promise<tf.Tensor1D> =>
  evaluate(state, configurations, (engine) => engine.values())

/** The operator's local value at each row, as complex64. */
export const localValues = (
  state: VariationalState,
  operator: Operator,
  configurations: tf.Tensor,
): Promise<tf.Tensor1D> =>
  evaluate(state, configurations, (engine) => engine.localValues(engine.problem.operator(operator)))

/** The values of the sites, or the coordinates, in `count` rows of an array of configurations. */
async function valuesOf(engine: Engine, configurations: DeviceArray, count: number): Promise<tf.Tensor> {
  const { device, model } = engine
  if (model.space.kind === 'continuous') return tensorFrom(device, configurations, [count, model.space.size])
  const [toValues, values] = [await loadToValues(engine), device.allocate('real', count * model.space.size)]
  toValues.launch({ items: count, buffers: { configurations, values } })
  return tensorFrom(device, values, [count, model.space.size]).finally(() => values.free())
}

/** The state's samples, a row each, as float32. */
export const sample = (state: VariationalState): Promise<tf.Tensor2D> =>
  withEnsemble(state, async (ensemble) => {
    const { engine, source } = ensemble.buffer
    const { size } = engine.model.space
    const basis = source.list?.()
    if (ensemble.count === 0) return tf.zeros([0, size])
    if (basis)
      return inChunks(engine, ensemble.count, (first, count, allocate) => {
        const configurations = allocate('int', count * size)
        engine.device.write(configurations, basis.subarray(first * size, (first + count) * size))
        return valuesOf(engine, configurations, count)
      })
    const pieces: tf.Tensor[] = []
    try {
      await ensemble.visit(async ({ configurations, count }) => {
        if (count > 0) pieces.push(await valuesOf(engine, configurations, count))
      })
      return tf.concat(pieces)
    } finally {
      tf.dispose(pieces)
    }
  }) as Promise<tf.Tensor2D>

function toTensor({ shape, re, im }: NumericArray): tf.Tensor {
  const plane = (values: Float64Array): tf.Tensor => tf.tensor(Float32Array.from(values), [...shape])
  return im ? tf.tidy(() => tf.complex(plane(re), plane(im))) : plane(re)
}

async function fromTensor(tensor: tf.Tensor, name: string): Promise<NumericArray> {
  checkTensor(tensor, name)
  const values = Float64Array.from(await tensor.data())
  const plane = (part: number): Float64Array => values.filter((_, i) => i % 2 === part)
  const shape = [...tensor.shape]
  return tensor.dtype === 'complex64' ? { shape, re: plane(0), im: plane(1) } : { shape, re: values }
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
