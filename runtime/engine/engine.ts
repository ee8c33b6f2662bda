/** One model on a device, shared by all states of that model. Each routine is loaded when it is first needed. */
import type { Node } from '../../compiler/graph/node.ts'
import type { Target } from '../../compiler/kernel/ir.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import { valuesRoutine } from '../../compiler/routines/evaluation.ts'
import { localValuesRoutine, type OperatorProgram } from '../../compiler/routines/local-energy.ts'
import { OVERFLOW } from '../../compiler/routines/queue.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import { moveWork } from '../../compiler/sampler/pace.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'
import { HostVectors, loadBasis, loadProduct, type DeviceProduct, type ProductKernel } from '../exact/product.ts'
import { LruCache } from '../network/lru-cache.ts'
import { roomForKernels, rowsThatFit, GrowingArray, MirroredArray } from '../network/memory.ts'
import { Network, type LoadedRoutine } from '../network/network.ts'
import { fromInterleaved, joinPlanes } from '../network/planes.ts'
import type { Stopwatch } from '../platform/stopwatch.ts'
import { openJacobian } from '../sr/jacobian.ts'
import { distinctRows, paysToSeekRepeats, spread } from './distinct.ts'
import { pairsTimes } from '../statistics/units.ts'
import type { Session } from './session.ts'

/** Computes `width` complex numbers for each configuration. */
export interface Evaluator extends Pick<LoadedRoutine, 'launch'> {
  readonly width: number
  /** What each of the numbers must be multiplied by, unless all are 1. */
  readonly units?: readonly number[]
  /** Whether it pays to evaluate only once a configuration that repeats. */
  readonly skipsRepeats?: boolean
}

/** Roughly, the memory that a program keeps alive on the host, through the normal form of its terms. */
const bytesOf = (program: OperatorProgram): number =>
  128 * program.values.length + (program.kind === 'discrete' ? 1024 * program.terms.length : 0)

export function once<A>(compute: () => A): () => A {
  let known: [A] | undefined
  return () => (known ??= [compute()])[0]
}

export class Engine {
  readonly device: Device
  readonly collectives: Collectives
  readonly stopwatch: Stopwatch
  readonly jacobian = once(() => openJacobian(this.network, this.model, this.collectives))
  /** Applies the kernels of `product` to vectors over the whole basis. */
  readonly hostVectors: HostVectors
  /** The parameters of the next launch. */
  vector: Float64Array = new Float64Array()
  private readonly basis = once(() => loadBasis(this.device, this.model.space as DiscreteSpace, 2, 2))
  private readonly network: Network
  private readonly outputs: GrowingArray
  private readonly inputs: GrowingArray
  private readonly distinct: GrowingArray
  private readonly couplings: MirroredArray
  private readonly routines: LruCache<Node | OperatorProgram, LoadedRoutine>
  private readonly products: LruCache<OperatorProgram, ProductKernel>

  constructor(
    readonly problem: Problem,
    readonly model: NonNullable<Problem['model']>,
    readonly session: Session,
    readonly seed: number,
  ) {
    const { device } = session
    this.device = device
    this.collectives = session.collectives
    this.stopwatch = session.stopwatch
    this.network = new Network(device, model)
    this.routines = new LruCache(roomForKernels(device))
    this.products = new LruCache(roomForKernels(device))
    this.hostVectors = new HostVectors(device, true)
    this.couplings = new MirroredArray(device)
    this.outputs = new GrowingArray(device, 'real')
    this.distinct = new GrowingArray(device, 'int')
    this.inputs = new GrowingArray(device, this.elementType)
  }

  /** The type of a configuration's entries. */
  get elementType(): DeviceArray['type'] {
    return this.model.space.kind === 'discrete' ? 'int' : 'real'
  }

  /** Runs a task of the session with these parameters on the device. */
  exclusively<A>(vector: Float64Array, task: () => Promise<A>): Promise<A> {
    return this.session.exclusively(() => {
      this.routines.evict()
      this.products.evict()
      this.use(vector)
      return task()
    })
  }

  /** Makes these the parameters of later launches. */
  use(vector: Float64Array): void {
    this.network.use((this.vector = vector))
  }

  load(write: (target: Target) => Routine): Promise<LoadedRoutine> {
    return this.network.load(write(this.device.target))
  }

  /** Waits for several loads at once. */
  compiling<const L extends readonly unknown[]>(loads: () => L): Promise<{ -readonly [K in keyof L]: Awaited<L[K]> }> {
    return this.stopwatch.measure('compiling', () => Promise.all(loads()))
  }

  async values(root: Node = this.model.logPsi): Promise<Evaluator> {
    const { launch } = await this.routine(root, (target) => valuesRoutine(this.model, target, root))
    return { launch, width: sizeOf(root.shape) }
  }

  /** The local values of a group of operators. Its kernel serves for all couplings. */
  async localValues({ program, couplings, units }: OperatorGroup): Promise<Evaluator> {
    const { launch } = await this.routine(program, (target) => localValuesRoutine(this.model, program, target))
    return {
      launch: (count, buffers, uniforms) =>
        launch(count, { ...buffers, couplings: this.couplings.holding(couplings) }, uniforms),
      width: program.outputs,
      units,
      skipsRepeats: paysToSeekRepeats(program, moveWork(this.model)),
    }
  }

  /** A group of operators as matrices on the listed basis. */
  async product({ program, couplings }: OperatorGroup): Promise<DeviceProduct> {
    const load = (): Promise<ProductKernel> => loadProduct(this.device, this.basis(), program as RowProgram, true)
    const kernel = await this.products.get(program, () => ({ loading: load(), bytes: bytesOf(program) }))
    return kernel.at(couplings)
  }

  /** Evaluates a routine at `count` rows of an array on the device, from row `first`, as [count, width, 2] in its units. */
  async evaluatePairs(
    routine: Evaluator,
    configurations: DeviceArray,
    count: number,
    first = 0,
  ): Promise<Float64Array> {
    // A device reads an array from its start, which does not pay for a short chunk far into the array.
    if (routine.skipsRepeats && count > 1 && first <= 64 * count) {
      const { size } = this.model.space
      const [samples] = await this.device.read({ array: configurations, length: (first + count) * size })
      const distinct = distinctRows(samples.subarray(first * size), size)
      if (distinct.count < count) {
        const rows = this.holdDistinct(distinct.rows)
        const values = await this.evaluatePairs({ ...routine, skipsRepeats: false }, rows, distinct.count)
        return spread(values, 2 * routine.width, distinct)
      }
    }
    const length = 2 * routine.width * count
    const values = this.outputs.atLeast(length)
    routine.launch(count, { configurations, values }, { first })
    const [pairs] = await this.device.read({ array: values, length })
    if (this.device.target.saturates)
      for (let i = 0; i < length; i++) if (Math.abs(pairs[i]) > OVERFLOW) pairs[i] *= Infinity
    return pairs
  }

  /** Puts the distinct configurations of some samples on the device, where they stay until the next call. */
  holdDistinct(rows: Float64Array): DeviceArray {
    const array = this.distinct.atLeast(rows.length)
    this.device.write(array, rows)
    return array
  }

  async evaluate(routine: Evaluator, configurations: DeviceArray, count: number, first = 0): Promise<Planes> {
    return fromInterleaved(pairsTimes(await this.evaluatePairs(routine, configurations, count, first), routine.units))
  }

  /** Evaluates one number for each of `count` configurations, which `rows` gives from the host as they are needed. */
  async evaluateRows(
    evaluator: Evaluator,
    count: number,
    rows: (first: number, count: number) => ArrayLike<number>,
  ): Promise<Planes> {
    const { size } = this.model.space
    const most = rowsThatFit(this.device, size + 2)
    const pieces: Planes[] = []
    for (let first = 0; first < count; first += most) {
      const some = Math.min(most, count - first)
      const configurations = this.inputs.atLeast(some * size)
      this.device.write(configurations, rows(first, some))
      pieces.push(await this.evaluate(evaluator, configurations, some))
    }
    return joinPlanes(pieces)
  }

  evaluateAt(evaluator: Evaluator, rows: Int32Array | Float64Array): Promise<Planes> {
    const { size } = this.model.space
    return this.evaluateRows(evaluator, rows.length / size, (first, count) =>
      rows.subarray(first * size, (first + count) * size),
    )
  }

  private routine(key: Node | OperatorProgram, write: (target: Target) => Routine): Promise<LoadedRoutine> {
    return this.routines.get(key, () => {
      const routine = write(this.device.target)
      return {
        loading: this.network.load(routine),
        bytes: 8 * routine.weightsLength + ('outputs' in key ? bytesOf(key) : 0),
      }
    })
  }
}
