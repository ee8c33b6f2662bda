/**
 * Prints an item as a workgroup. Every thread runs the collective code. A parallel loop deals its flattened iterations to the
 * threads in turn, so neighbouring threads take neighbouring values of the last axis. Code that is spread over
 * several workgroups has `threads` threads.
 */
import { div, int, max, mod, mul, valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Kernel, Memory, Reduction, Statement, Variable } from '../../kernel/ir.ts'
import { braces, type Parallel } from '../common/printer.ts'
import { placeBarriers, type AddressSpace, type Barriers } from './barriers.ts'
import { place, WORKGROUP_BYTES } from './memory.ts'
import { phasesOf, type Phase } from './phases.ts'
import { Reductions } from './reductions.ts'
import { iterationOf, startOf, ThreadPrinter } from './sequential.ts'
import { nonUniformIn, holdsParallel } from './uniformity.ts'

/** Gives every thread the value that thread 0 has, in a way that WGSL knows to be uniform. */
const BROADCAST = `var<workgroup> broadcastValue: i32;
fn broadcast(thread: i32, value: i32) -> i32 {
  if (thread == 0) { broadcastValue = value; }
  return workgroupUniformLoad(&broadcastValue);
}`
const BROADCAST_BYTES = 16

const barrierLines = (spaces: readonly AddressSpace[] = []): string[] => spaces.map((space) => `${space}Barrier();`)

export class WorkgroupPrinter extends ThreadPrinter {
  readonly phases: readonly Phase[]
  private readonly reductions: Reductions
  private readonly nonUniform: (expr: Expr) => boolean
  private barriers: Barriers = { before: new Map(), beforeRetest: new Map() }
  /** How many threads share the loop in hand. */
  private threads = ''
  private usesBroadcast = false

  constructor(
    kernel: Kernel,
    private readonly width: number,
  ) {
    const reductions = new Reductions(kernel.body, width)
    super(place(kernel, kernel.alone ? 0 : WORKGROUP_BYTES - BROADCAST_BYTES - reductions.bytes))
    this.reductions = reductions
    this.nonUniform = nonUniformIn(kernel.body)
    this.phases = phasesOf(kernel)
  }

  phase({ spread, gathered }: Phase): string[] {
    const { workgroup } = this.placement
    const spaceOf = (memory: Memory): AddressSpace =>
      workgroup.some((other) => other === memory) ? 'workgroup' : 'storage'
    this.barriers = placeBarriers(gathered, spaceOf, this.nonUniform)
    this.threads = 'threads'
    const shared = this.block(spread)
    this.threads = String(this.width)
    const own = this.block(gathered)
    return [...shared, ...(shared.length > 0 && own.length > 0 ? braces('if (group.y == 0)', own) : own)]
  }

  override declarations(): string[] {
    return [...this.reductions.declarations(), ...(this.usesBroadcast ? [BROADCAST] : [])]
  }

  override statement(s: Statement): string[] {
    const barriers = barrierLines(this.barriers.before.get(s))
    return [...barriers, ...(holdsParallel(s) ? this.collective(s) : super.statement(s))]
  }

  /** Prints a statement through which all threads must take the same path. */
  private collective(s: Statement): string[] {
    switch (s.kind) {
      case 'if':
      case 'while': {
        const retest = barrierLines(this.barriers.beforeRetest.get(s))
        const inner = (block: Block): string[] => [...this.block(block), ...retest]
        return this.control(s, inner, (condition) => this.uniform(condition))
      }
      case 'for': {
        const i = this.name(s.index)
        const end = this.nonUniform(s.to) ? `${i}End` : this.expr(s.to)
        return [
          ...(this.nonUniform(s.to) ? [`let ${end} = ${this.uniform(s.to)};`] : []),
          ...braces(`for (var ${i} = ${this.uniform(s.from)}; ${i} < ${end}; ${i}++)`, this.block(s.body)),
        ]
      }
      case 'parallel':
        return [
          ...this.block(s.reductions.map(startOf)),
          ...this.distribute(s),
          ...this.reductions.lines(s.reductions, ({ result }: Reduction) => this.name(result)),
        ]
      default:
        return super.statement(s)
    }
  }

  private uniform(expr: Expr): string {
    if (!this.nonUniform(expr)) return this.expr(expr)
    this.usesBroadcast = true
    return expr.type === 'bool'
      ? `broadcast(thread, i32(${this.expr(expr)})) != 0`
      : `broadcast(thread, ${this.expr(expr)})`
  }

  private distribute(loop: Parallel): string[] {
    const flat: Variable = { kind: 'variable', type: 'int', name: 'flat' }
    const total = loop.axes.reduce((product, { extent }) => mul(product, max(extent, 0)), int(1))
    const indices: Statement[] = []
    let stride = int(1)
    for (const { index, extent } of loop.axes.toReversed()) {
      const rows = div(flat, stride)
      const value = index === loop.axes[0].index ? rows : mod(rows, extent)
      indices.unshift({ kind: 'declare', variable: index, value, mutable: false })
      stride = mul(stride, extent)
    }
    const body: Block = [...indices, ...iterationOf(loop)]
    const [i, end] = [this.name(flat), this.expr(total)]
    if ((valueOf(total) ?? Infinity) > this.width)
      return braces(`for (var ${i} = thread; ${i} < ${end}; ${i} += ${this.threads})`, this.block(body))
    return braces(`if (thread < ${end})`, [...(indices.length > 0 ? [`let ${i} = thread;`] : []), ...this.block(body)])
  }
}
