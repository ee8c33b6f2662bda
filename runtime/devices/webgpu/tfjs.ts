/**
 * A tfjs WebGPU backend that belongs to one device. It is never made the active one, and its kernels are called by name,
 * so any number can be open beside whatever the user does with tfjs.
 */
import type { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu'
import type { DataType, Tensor, TensorInfo } from '@tensorflow/tfjs-core'

type Core = typeof import('@tensorflow/tfjs-core')

/** A tensor, and the buffer that is its storage. */
export interface Storage {
  readonly tensor: Tensor
  readonly buffer: GPUBuffer
}

/** A stack of row-major matrices at the start of a tensor. */
export interface Operand {
  readonly tensor: Tensor
  readonly slabs: number
  readonly rows: number
  readonly columns: number
  readonly transposed: boolean
}

/** The GPU of the user's own tfjs backend, if that is running on WebGPU. Sharing it lets tensors stay on the GPU. */
export async function gpuOfActiveBackend(): Promise<GPUDevice | undefined> {
  const tf = await import('@tensorflow/tfjs-core')
  return tf.getBackend() === 'webgpu' ? (tf.engine().registry.webgpu as WebGPUBackend | undefined)?.device : undefined
}

export class Tensors {
  private constructor(
    private readonly tf: Core,
    private readonly backend: WebGPUBackend,
  ) {}

  static async open(device: GPUDevice, info: GPUAdapterInfo): Promise<Tensors> {
    const tf = await import('@tensorflow/tfjs-core')
    const wasRegistered = tf.findBackendFactory('webgpu') !== null
    const { WebGPUBackend } = await import('@tensorflow/tfjs-backend-webgpu')
    // The import registers a default that starts asynchronously, on which the user's next operation would fail.
    const registration = tf.engine().registryFactory.webgpu
    if (registration && !wasRegistered) registration.priority = 0

    const backend = new WebGPUBackend(device, info)
    // For small results tfjs would add up with atomics, in no fixed order, and one seed must give one result.
    backend.thresholdToIncreaseWorkgroups = 0
    return new Tensors(tf, backend)
  }

  /** The new tensor's contents are undefined, since tfjs reuses buffers. */
  allocate(dtype: DataType, length: number): Storage {
    const info = this.backend.makeTensorInfo([length], dtype)
    this.backend.uploadToGPU(info.dataId)
    return this.adopt(info)
  }

  /** Submits the product of each slab to the GPU's queue, however small the matrices are. */
  matMul(a: Operand, b: Operand): Storage {
    const view = ({ tensor, slabs, rows, columns }: Operand): TensorInfo => ({
      dataId: tensor.dataId,
      dtype: tensor.dtype,
      shape: [slabs, rows, columns],
    })
    const product = this.tf.getKernel(this.tf.BatchMatMul, 'webgpu').kernelFunc({
      backend: this.backend,
      inputs: { a: view(a), b: view(b) },
      attrs: { transposeA: a.transposed, transposeB: b.transposed },
    }) as TensorInfo
    this.backend.ensureCommandEncoderReady()
    this.backend.endComputePassEncoder()
    this.backend.submitQueue()
    return this.adopt(product)
  }

  /** Leaves the buffer in tfjs's pool, for the next tensor of its size. */
  recycle({ tensor }: Storage): void {
    tensor.dispose()
  }

  /** Gives the memory back, which the pool never does. Commands that use the buffer must have been submitted. */
  destroy({ tensor, buffer }: Storage): void {
    this.backend.tensorMap.get(tensor.dataId).resource = undefined
    this.backend.bufferManager.releaseBuffer(buffer, false)
    tensor.dispose()
  }

  close(): void {
    this.backend.dispose()
  }

  private adopt(info: TensorInfo): Storage {
    const tensor = this.tf.keep(this.tf.engine().makeTensorFromTensorInfo(info, this.backend))
    return { tensor, buffer: this.backend.tensorMap.get(info.dataId).resource as GPUBuffer }
  }
}
