/** The interface of every device. Work is queued in order, and only `read` waits for it. */
import type { ElementType, Kernel, Precision, Target } from '../../../compiler/kernel/ir.ts'

export type DeviceName = 'webgpu' | 'native' | 'js'

export interface DeviceOptions {
  readonly device?: DeviceName | 'auto'
  readonly precision?: Precision
  /** The number of CPU threads. The default is all cores. */
  readonly threads?: number
  /** The budget from which memory is planned, in MiB. */
  readonly memory?: number
}

export interface DeviceArray {
  readonly type: ElementType
  /** The precision in which the array stores reals. */
  readonly precision: Precision
  readonly length: number
  free(): void
}

/** A row-major matrix inside an array: element (i, j) is at offset + i · stride + j. */
export interface Matrix {
  readonly array: DeviceArray
  readonly offset: number
  readonly stride: number
  /** Whether the transpose is meant. */
  readonly transposed?: boolean
}

/** The distances between neighbouring rows and between neighbouring columns, after any transposition. */
export const rowStep = ({ stride, transposed }: Matrix): number => (transposed ? 1 : stride)
export const columnStep = ({ stride, transposed }: Matrix): number => (transposed ? stride : 1)

/**
 * c = alpha · a · b + beta · c, where a is m × k and b is k × n after any transposition. With beta 0, c is not read.
 * The matrices a and b share one precision, and the sums are taken in the precision of c.
 */
export interface MatrixProduct {
  readonly m: number
  readonly n: number
  readonly k: number
  readonly a: Matrix
  readonly b: Matrix
  readonly c: Matrix
  readonly alpha: number
  readonly beta: 0 | 1
  /** Only the lower triangle of c is wanted; the rest becomes undefined. */
  readonly lower?: boolean
  /** Allows the sums a lower precision than that of c, where this saves time. */
  readonly sums?: Precision
}

export interface Launch {
  readonly items: number
  readonly buffers: Readonly<Record<string, DeviceArray>>
  readonly uniforms?: Readonly<Record<string, number>>
}

export interface LoadedKernel {
  /** Buffers and uniforms that the kernel does not name are ignored. */
  launch(launch: Launch): void
  free(): void
}

export interface Device {
  readonly name: DeviceName
  /** A line to show to the user, such as "native f64, 2 threads, AVX-512". */
  readonly description: string
  readonly target: Target
  readonly limits: {
    /** The most elements in one array. */
    readonly arrayLength: number
    /** The memory budget, in bytes. */
    readonly memory: number
    /** Roughly the most arithmetic operations that one item of one launch may do. A CPU has no such limit. */
    readonly work: number
  }
  /** On WebGPU: the GPU, and the buffer of an array once all work that is queued on the array has been submitted. */
  readonly gpu?: { readonly device: GPUDevice; bufferOf(array: DeviceArray): GPUBuffer }
  readonly counts: { readonly dispatches: number; readonly readBacks: number }
  /** A new array of zeros, by default in the target's precision. A CPU has both precisions, and a GPU has only f32. */
  allocate(type: ElementType, length: number, precision?: Precision): DeviceArray
  write(array: DeviceArray, values: ArrayLike<number>, offset?: number): void
  /** Copies of the arrays, or of their first `length` elements, in one read-back. */
  read(
    ...parts: ReadonlyArray<DeviceArray | { readonly array: DeviceArray; readonly length: number }>
  ): Promise<Float64Array[]>
  /** Compiles a kernel for arrays of one precision, by default the target's. */
  load(kernel: Kernel, precision?: Precision): Promise<LoadedKernel>
  /** Resolves once the product is queued. The first product in a pair of precisions may have to compile its code. */
  multiply(product: MatrixProduct): Promise<void>
  /** Frees every array and kernel that is left. A process exits by itself even if this is never called. */
  close(): void
}
