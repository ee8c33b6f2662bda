/**
 * Moves reals between a tf.Tensor and an array of a device. Where tfjs's active backend and the device are on one GPU,
 * the numbers are copied there, from buffer to buffer. Otherwise they pass through one typed array.
 */
import * as tf from '@tensorflow/tfjs-core'
import type { Device, DeviceArray } from '../devices/common/device.ts'

const sharedGpu = ({ gpu }: Device): Device['gpu'] =>
  gpu && (tf.backend() as { device?: unknown }).device === gpu.device ? gpu : undefined

/** The start of an array, as a float32 tensor on the active backend. */
export async function tensorFrom(device: Device, array: DeviceArray, shape: [number, number]): Promise<tf.Tensor> {
  const gpu = sharedGpu(device)
  if (gpu) return tf.tensor({ buffer: gpu.bufferOf(array) }, shape, 'float32')
  const [values] = await device.read({ array, length: shape[0] * shape[1] })
  return tf.tensor(new Float32Array(values), shape)
}

/** tfjs keeps a new or a small tensor on the host, and tells of that only by throwing. */
function gpuDataOf(tensor: tf.Tensor): tf.GPUData | undefined {
  try {
    return tensor.dtype === 'float32' ? tensor.dataToGPU() : undefined
  } catch {
    return undefined
  }
}

/** Fills an array with a tensor's elements from number `first` on. Gives false if one is seen not to be finite. */
export async function copyTensor(
  device: Device,
  tensor: tf.Tensor,
  first: number,
  into: DeviceArray,
): Promise<boolean> {
  const gpu = sharedGpu(device)
  const data = gpu && gpuDataOf(tensor)
  if (gpu && data?.buffer) {
    const encoder = gpu.device.createCommandEncoder()
    encoder.copyBufferToBuffer(data.buffer, 4 * first, gpu.bufferOf(into), 0, 4 * into.length)
    gpu.device.queue.submit([encoder.finish()])
    data.tensorRef.dispose()
    return true
  }
  const values = (await tensor.data()).subarray(first, first + into.length)
  device.write(into, values)
  return values.every(Number.isFinite)
}
