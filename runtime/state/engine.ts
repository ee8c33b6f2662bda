/** What all states of one origin share: a model on a device, with each routine loaded when it is first wanted. */
import type { Node } from '../../compiler/graph/node.ts'
import type { Target } from '../../compiler/kernel/ir.ts'
import { localValuesRoutine } from '../../compiler/model/local-energy.ts'
import { valuesRoutine } from '../../compiler/model/routines.ts'
import type { Routine } from '../../compiler/model/types.ts'
import type { CompiledOperator } from '../../compiler/operator/compile.ts'
import type { Problem } from '../../compiler/problem.ts'
import { sizeOf } from '../../dsl/complex.ts'
import type { Planes } from '../../dsl/complex.ts'
import { fail } from '../../dsl/error.ts'
import { openJacobian } from '../algebra/jacobian.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceArray } from '../devices/device.ts'
import { Network } from '../network.ts'
import type { LoadedRoutine } from '../network.ts'
import { stopwatch } from '../stopwatch.ts'
import { rowsThatFit, Workspace } from './memory.ts'
import { fromInterleaved, joinPlanes } from './planes.ts'

/** Computes `width` complex numbers for each configuration. */
export interface Evaluator {
  readonly routine: LoadedRoutine
  readonly width: number
}

/** What a loaded kernel is taken to weigh, beside what it derives from the parameters. */
const KERNEL_BYTES = 2 ** 17

export function once<A>(compute: () => A): () => A {
  let known: [A] | undefined
  return () => (known ??= [compute()])[0]
}

export class Engine {
  readonly stopwatch = stopwatch()
  readonly jacobian = once(() => openJacobian(this.network, this.model, this.collectives))
  private readonly network: Network
  private readonly outputs: Workspace
  private readonly inputs: Workspace
  /** In the order of their last use. */
  private readonly evaluators = new Map<Node | CompiledOperator, { loading: Promise<Evaluator>; bytes: number }>()
  private evaluatorBytes = 0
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
    this.outputs = new Workspace(device, 'real')
    this.inputs = new Workspace(device, this.elementType)
  }

  /** The type of a configuration's entries. */
  get elementType(): DeviceArray['type'] {
    return this.model.space.kind === 'discrete' ? 'int' : 'real'
  }

  /** Runs work with these parameters on the device, after all that was asked for before it. */
  exclusively<A>(vector: Float64Array, work: () => Promise<A>): Promise<A> {
    const result = this.queue.then(() => {
      if (this.closed) fail('usage', 'this state is closed', 'Close it last, or create a new one')
      this.evict()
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

  /** At `count` rows of an array on the device, from row `first`. */
  async evaluate(
    { routine, width }: Evaluator,
    configurations: DeviceArray,
    count: number,
    first = 0,
  ): Promise<Planes> {
    const values = this.outputs.atLeast(2 * width * (count + routine.perItem))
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
    let entry = this.evaluators.get(key)
    if (!entry) {
      const written = write()
      const loading = this.network.load(written).then((routine) => ({ routine, width }))
      entry = { loading, bytes: 8 * written.weightsLength + KERNEL_BYTES }
      this.evaluatorBytes += entry.bytes
    }
    this.evaluators.delete(key)
    this.evaluators.set(key, entry)
    return entry.loading
  }

  /** A script may measure ever new operators. Those unused for longest go, once they take a quarter of the budget. */
  private evict(): void {
    for (const [key, { loading, bytes }] of this.evaluators) {
      if (this.evaluatorBytes <= this.device.limits.memory / 4 || this.evaluators.size <= 16) return
      this.evaluators.delete(key)
      this.evaluatorBytes -= bytes
      loading.then(({ routine }) => routine.free()).catch(() => {})
    }
  }
}
