/**
 * Hoisting. Whatever a kernel reads that depends on parameters alone gets a place in the buffer `weights`, and a second
 * kernel computes all of it whenever the parameters change.
 */
import type { Layout } from '../frontend/types.ts'
import { size, uniformValue, varies } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { buildKernel, type Builder } from '../kernel/builder.ts'
import { add, load, type Operand } from '../kernel/expression.ts'
import type { Expr, Kernel, Memory, Target } from '../kernel/ir.ts'
import type { Batch, Reader } from './batch.ts'
import { finiteLiteral, LOWEST } from './elementwise.ts'
import { flat } from './position.ts'
import { writeProgram, type Shared } from './program.ts'

/** A larger gather is read through its table, not copied. */
const MOST_EXPANDED = 2 ** 22
/** Each array starts on a cache line. */
const ALIGNMENT = 16

const finiteTables = new WeakMap<Float64Array, Float64Array>()

function constantReader(k: Builder, node: Node): Reader | undefined {
  const uniform = uniformValue(node)
  if (uniform) return () => finiteLiteral(uniform.re)
  if (node.op !== 'constant') return undefined
  const { re } = node.data
  const finite = finiteTables.get(re) ?? re.map((x) => (Math.abs(x) === Infinity ? -Math.sign(x) * LOWEST : x))
  finiteTables.set(re, finite)
  return (position) => load(k.table('constant', finite), flat(position))
}

function isReadThrough(node: Node, batch: Batch): boolean {
  if (node.op === 'arrange') return batch.innermost || node.axes.includes(-1)
  return node.op === 'reshape' || (node.op === 'gather' && size(node) > MOST_EXPANDED)
}

export class Weights implements Shared {
  length = 0
  private readonly offsets = new Map<Node, number>()
  private readonly buffer: Memory

  constructor(private readonly k: Builder) {
    this.buffer = k.buffer('weights', 'real', 'read')
  }

  readonly has = (node: Node): boolean => !varies(node)

  reader(node: Node, batch: Batch): Reader | undefined {
    if (!this.has(node)) return undefined
    const hoisted: Reader = (position) => this.element(node, flat(position))
    return constantReader(this.k, node) ?? (isReadThrough(node, batch) ? undefined : hoisted)
  }

  /** An element of a real node that does not depend on the configuration. */
  element(node: Node, index: Operand): Expr {
    const uniform = uniformValue(node)
    if (uniform) return finiteLiteral(uniform.re)
    if (!this.offsets.has(node)) {
      this.offsets.set(node, this.length)
      this.length += Math.ceil(size(node) / ALIGNMENT) * ALIGNMENT
    }
    return load(this.buffer, add(this.offsets.get(node) as number, index))
  }

  /** The kernel that fills the buffer, with every node that has been read so far. */
  preparation(name: string, layout: Layout, target: Target): Kernel {
    const slots = new Map(layout.slots.map((slot) => [slot.path, slot]))
    const kernel = buildKernel(name, (k) => {
      const parameters = k.buffer('parameters', 'real', 'read')
      const memory = k.buffer('weights', 'real', 'write')
      const given = (node: Node): Reader | undefined => {
        const whole = node.op === 'map' && node.args[0].complex ? node.args[0] : node
        const slot = whole.op === 'parameter' && slots.get(whole.path)
        if (!slot) return undefined
        const start = slot.offset + (node.op === 'map' && node.fn === 'imag' ? size(node) : 0)
        return (position) => load(parameters, add(start, flat(position)))
      }
      const shared: Shared = { has: () => false, reader: (node) => constantReader(k, node) }
      writeProgram({ k, target, shared }, [...this.offsets.keys()], {
        batch: { lanes: 1, innermost: false },
        given,
        into: [...this.offsets.values()].map((offset) => ({ memory, address: (index) => add(offset, index) })),
      })
    })
    return { ...kernel, alone: true }
  }
}
