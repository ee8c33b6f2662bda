/** What all states of one origin share: a model on a device, with each routine loaded when it is first wanted. */
import type { Node } from '../../compiler/graph/node.ts'
import type { Target } from '../../compiler/kernel/ir.ts'
import type { CompiledOperator, DiscreteOperator } from '../../compiler/operator/compile.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { valuesRoutine } from '../../compiler/routines/evaluation.ts'
import { localValuesRoutine } from '../../compiler/routines/local-energy.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'
import { loadProduct } from '../exact/product.ts'
import { Shelf } from '../network/lru-cache.ts'
import { roomForKernels, rowsThatFit, GrowingArray } from '../network/memory.ts'
import { Network, type LoadedRoutine } from '../network/network.ts'
import { fromInterleaved, joinPlanes } from '../network/planes.ts'
import { stopwatch } from '../platform/stopwatch.ts'
import { openJacobian } from '../sr/jacobian.ts'

/** Computes `width` complex numbers for each configuration. */
export type Evaluator = LoadedRoutine & { readonly width: number }

export type Product = Awaited<ReturnType<typeof loadProduct>>

export function once<A>(compute: () => A): () => A {
  let known: [A] | undefined
  return () => (known ??= [compute()])[0]
}

export class Engine {
  readonly stopwatch = stopwatch()
  readonly jacobian = once(() => openJacobian(this.network, this.model, this.collectives))
  private readonly network: Network
  private readonly outputs: GrowingArray
  private readonly inputs: GrowingArray
  private readonly evaluators: Shelf<Node | CompiledOperator, Evaluator>
  private readonly products: Shelf<DiscreteOperator, Product>
  private queue: Promise<unknown> = Promise.resolve()
  private closed = false

  constructor(
    readonly problem: Problem,
    readonly model: NonNullable<Problem['model']>,
    readonly device: Device,
    readonly collectives: Collectives,
    readonly seed: number,
  ) {
    this.network = new Network(device, model)
    this.evaluators = new Shelf(roomForKernels(device))
    this.products = new Shelf(roomForKernels(device))
    this.outputs = new GrowingArray(device, 'real')
    this.inputs = new GrowingArray(device, this.elementType)
  }

  /** The type of a configuration's entries. */
  get elementType(): DeviceArray['type'] {
    return this.model.space.kind === 'discrete' ? 'int' : 'real'
  }

  /** Runs work with these parameters on the device, after all that was asked for before it. */
  exclusively<A>(vector: Float64Array, work: () => Promise<A>): Promise<A> {
    const result = this.queue.then(() => {
      if (this.closed) fail('usage', 'this state is closed', 'Close it last, or create a new one')
      this.evaluators.tidy()
      this.products.tidy()
      this.network.use(vector)
      return work()
    })
    this.queue = result.catch(() => {})
    return result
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

  /** At `count` rows of an array on the device, from row `first`. */
  async evaluate(routine: Evaluator, configurations: DeviceArray, count: number, first = 0): Promise<Planes> {
    const { width } = routine
    const values = this.outputs.atLeast(2 * width * count)
    routine.launch(count, { configurations, values }, { first })
    const [pairs] = await this.device.read({ array: values, length: 2 * width * count })
    return fromInterleaved(pairs)
  }

  /** One number for each of `count` configurations, which `rows` gives from the host as they are needed. */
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

  close(): void {
    if (!this.closed) this.device.close()
    this.closed = true
  }

  private evaluator(key: Node | CompiledOperator, width: number, write: () => Routine): Promise<Evaluator> {
    return this.evaluators.get(key, () => {
      const routine = write()
      const loading = this.network.load(routine).then((loaded) => ({ ...loaded, width }))
      return { loading, bytes: 8 * routine.weightsLength }
    })
  }
}
