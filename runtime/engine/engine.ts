/** One model on a device, shared by all states of that model. Each routine is loaded when it is first needed. */
import type { Node } from '../../compiler/graph/node.ts'
import type { Target } from '../../compiler/kernel/ir.ts'
import type { CompiledOperator, DiscreteOperator } from '../../compiler/operator/compile.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { valuesRoutine } from '../../compiler/routines/evaluation.ts'
import { localValuesRoutine } from '../../compiler/routines/local-energy.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'
import { loadProduct } from '../exact/product.ts'
import { LruCache } from '../network/lru-cache.ts'
import { roomForKernels, rowsThatFit, GrowingArray } from '../network/memory.ts'
import { Network, type LoadedRoutine } from '../network/network.ts'
import { fromInterleaved, joinPlanes } from '../network/planes.ts'
import type { Stopwatch } from '../platform/stopwatch.ts'
import { openJacobian } from '../sr/jacobian.ts'
import type { Session } from './session.ts'

/** Computes `width` complex numbers for each configuration. */
export type Evaluator = LoadedRoutine & { readonly width: number }

export type Product = Awaited<ReturnType<typeof loadProduct>>

export function once<A>(compute: () => A): () => A {
  let known: [A] | undefined
  return () => (known ??= [compute()])[0]
}

export class Engine {
  readonly device: Device
  readonly collectives: Collectives
  readonly stopwatch: Stopwatch
  readonly jacobian = once(() => openJacobian(this.network, this.model, this.collectives))
  private readonly network: Network
  private readonly outputs: GrowingArray
  private readonly inputs: GrowingArray
  private readonly evaluators: LruCache<Node | CompiledOperator, Evaluator>
  private readonly products: LruCache<DiscreteOperator, Product>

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
    this.evaluators = new LruCache(roomForKernels(device))
    this.products = new LruCache(roomForKernels(device))
    this.outputs = new GrowingArray(device, 'real')
    this.inputs = new GrowingArray(device, this.elementType)
  }

  /** The type of a configuration's entries. */
  get elementType(): DeviceArray['type'] {
    return this.model.space.kind === 'discrete' ? 'int' : 'real'
  }

  /** Runs a task of the session with these parameters on the device. */
  exclusively<A>(vector: Float64Array, task: () => Promise<A>): Promise<A> {
    return this.session.exclusively(() => {
      this.evaluators.evict()
      this.products.evict()
      this.use(vector)
      return task()
    })
  }

  /** Makes these the parameters of later launches. */
  use(vector: Float64Array): void {
    this.network.use(vector)
  }

  load(write: (target: Target) => Routine): Promise<LoadedRoutine> {
    return this.network.load(write(this.device.target))
  }

  /** Waits for several loads at once. */
  compiling<const L extends readonly unknown[]>(loads: () => L): Promise<{ -readonly [K in keyof L]: Awaited<L[K]> }> {
    return this.stopwatch.measure('compiling', () => Promise.all(loads()))
  }

  values(root: Node = this.model.logPsi): Promise<Evaluator> {
    return this.evaluator(root, sizeOf(root.shape), () => valuesRoutine(this.model, this.device.target, root))
  }

  localValues(operator: CompiledOperator): Promise<Evaluator> {
    return this.evaluator(operator, 1, () => localValuesRoutine(this.model, operator, this.device.target))
  }

  /** The operator as a matrix on the listed basis. */
  product(operator: DiscreteOperator): Promise<Product> {
    return this.products.get(operator, () => ({
      loading: loadProduct(this.device, operator),
      bytes: 32 * listedDimension(operator.space),
    }))
  }

  /** Evaluates a routine at `count` rows of an array on the device, from row `first`. */
  async evaluate(routine: Evaluator, configurations: DeviceArray, count: number, first = 0): Promise<Planes> {
    const { width } = routine
    const values = this.outputs.atLeast(2 * width * count)
    routine.launch(count, { configurations, values }, { first })
    const [pairs] = await this.device.read({ array: values, length: 2 * width * count })
    return fromInterleaved(pairs)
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

  private evaluator(key: Node | CompiledOperator, width: number, write: () => Routine): Promise<Evaluator> {
    return this.evaluators.get(key, () => {
      const routine = write()
      const loading = this.network.load(routine).then((loaded) => ({ ...loaded, width }))
      return { loading, bytes: 8 * routine.weightsLength }
    })
  }
}
