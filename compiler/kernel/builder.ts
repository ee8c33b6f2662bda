/** Writes a kernel statement by statement, and holds it to the rules of `ir.ts`. All names come from the compiler. */
import { int, typed, valueOf, type Operand } from './expression.ts'
import type {
  Axis,
  Block,
  ElementType,
  Expr,
  Kernel,
  Memory,
  Reduction,
  ScalarType,
  Statement,
  Variable,
} from './ir.ts'

/** An extent, with or without a hint to run several iterations in lockstep. */
export type Extent = Operand | { readonly extent: Operand; readonly jam: number }

const MOST_BUFFERS = 6
const MOST_UNROLLED = 4

export class Builder {
  readonly item: Variable = { kind: 'variable', type: 'int', name: 'item' }
  private readonly memories: Memory[] = []
  private readonly uniforms: Variable[] = []
  private readonly mutable = new Set<Variable>()
  /** The variables that the current parallel loop has declared. This is undefined in collective code. */
  private owned: Set<Variable> | undefined
  private block: Statement[] = []
  private names = 0

  constructor(private readonly name: string) {}

  /** Declares a buffer that each launch binds by this name. A writable buffer can also be read. */
  buffer(name: string, type: ElementType, access: 'read' | 'write'): Memory {
    const buffers = this.memories.filter((memory) => memory.kind === 'buffer')
    if (buffers.length === MOST_BUFFERS || buffers.some((buffer) => buffer.name === name))
      throw new Error(`${this.name} cannot bind the buffer ${name}`)
    return this.remember({ kind: 'buffer', name, type, access })
  }

  scratch(name: string, type: ElementType, length: number): Memory {
    return this.remember({ kind: 'scratch', name: `${name}${this.names++}`, type, length: Math.max(1, length) })
  }

  table(name: string, data: Float64Array | Int32Array): Memory {
    const known = this.memories.find((memory) => memory.kind === 'table' && memory.data === data)
    return (
      known ??
      this.remember({
        kind: 'table',
        name: `${name}${this.names++}`,
        type: data instanceof Int32Array ? 'int' : 'real',
        data,
      })
    )
  }

  uniform(name: string, type: Exclude<ScalarType, 'bool'>): Expr {
    const variable: Variable = { kind: 'variable', type, name }
    this.uniforms.push(variable)
    return variable
  }

  /** Evaluates an expression here, once. */
  let(value: Expr, name = 'v'): Expr {
    if (value.kind === 'literal' || (value.kind === 'variable' && !this.mutable.has(value))) return value
    const variable = this.fresh(value.type, name)
    this.block.push({ kind: 'declare', variable, value, mutable: false })
    return variable
  }

  var(value: Expr, name = 'v'): Variable {
    const variable = this.fresh(value.type, name)
    this.mutable.add(variable)
    this.owned?.add(variable)
    this.block.push({ kind: 'declare', variable, value, mutable: true })
    return variable
  }

  set(variable: Variable, value: Operand): void {
    if (!(this.owned ?? this.mutable).has(variable)) throw new Error(`${this.name} cannot assign ${variable.name} here`)
    this.block.push({ kind: 'assign', variable, value: typed(variable.type, value) })
  }

  store(memory: Memory, index: Operand, value: Operand): void {
    const writable = memory.kind === 'scratch' || (memory.kind === 'buffer' && memory.access === 'write')
    if (!this.owned || !writable) throw new Error(`${this.name} cannot store to ${memory.name} here`)
    this.block.push({ kind: 'store', memory, index: typed('int', index), value: typed(memory.type, value) })
  }

  if(condition: Expr, then: () => void, otherwise: () => void = () => {}): void {
    if (condition.kind === 'literal') return condition.value ? then() : otherwise()
    this.block.push({
      kind: 'if',
      condition: typed('bool', condition),
      then: this.nested(then),
      otherwise: this.nested(otherwise),
    })
  }

  for(from: Operand, to: Operand, body: (index: Expr) => void): void {
    const [first, end] = [typed('int', from), this.let(typed('int', to), 'end')]
    const trips = (valueOf(end) ?? NaN) - (valueOf(first) ?? NaN)
    if (trips <= 0) return
    if (trips === 1) return body(first)
    const index = this.fresh('int', 'i')
    this.block.push({ kind: 'for', index, from: first, to: end, body: this.nested(() => body(index)) })
  }

  /** Writes a loop whose trips are independent. If its body is one parallel loop of a fixed size, the two become one. */
  independent(count: Expr, body: (index: Expr) => void): void {
    const [index, extent] = [this.fresh('int', 'i'), this.let(count, 'extent')]
    const inner = this.nested(() => body(index))
    const [head, loop] = [inner.slice(0, -1), inner.at(-1)]
    const merges =
      loop?.kind === 'parallel' &&
      loop.reductions.length === 0 &&
      loop.axes.every((axis) => axis.extent.kind === 'literal') &&
      head.every((s) => s.kind === 'declare' && !s.mutable)
    this.block.push(
      merges
        ? { ...loop, axes: [{ index, extent, jam: 1 }, ...loop.axes], body: [...head, ...loop.body] }
        : { kind: 'for', index, from: int(0), to: extent, body: inner },
    )
  }

  /** Writes a loop from 0, which is unrolled if it is short. */
  repeat(count: number, body: (index: Expr) => void): void {
    if (count > MOST_UNROLLED) return this.for(0, count, body)
    for (let i = 0; i < count; i++) body(int(i))
  }

  /** The condition is evaluated anew before each pass, so it reads variables or memory. */
  while(condition: Expr, body: () => void): void {
    this.block.push({ kind: 'while', condition: typed('bool', condition), body: this.nested(body) })
  }

  parallel(extents: readonly Extent[], body: (...indices: Expr[]) => void): void {
    this.reduce('add', extents, (...indices) => (body(...indices), []))
  }

  /** Writes sequential code that may store. */
  single(body: () => void): void {
    this.parallel([], body)
  }

  /** Writes a parallel loop whose body gives terms, and returns their sums, products or maxima. A term of 0 folds away. */
  reduce(
    operation: Reduction['operation'],
    extents: readonly Extent[],
    terms: (...indices: Expr[]) => readonly Expr[],
  ): Expr[] {
    if (this.owned) throw new Error(`${this.name} nests parallel loops`)
    const axes: Axis[] = []
    const indices = extents.map((given) => {
      const { extent, jam } = typeof given !== 'number' && 'jam' in given ? given : { extent: given, jam: 1 }
      if (valueOf(extent) === 1) return int(0)
      axes.push({ index: this.fresh('int', 'p'), extent: this.let(typed('int', extent), 'extent'), jam })
      return axes[axes.length - 1].index
    })
    const reductions: Reduction[] = []
    let results: Expr[] = []
    this.owned = new Set()
    const body = this.nested(() => {
      results = terms(...indices).map((term) => {
        if (valueOf(term) === 0) return term
        reductions.push({ operation, result: this.fresh(term.type, 'total'), term })
        return reductions[reductions.length - 1].result
      })
    })
    this.owned = undefined
    if (body.length + reductions.length > 0) this.block.push({ kind: 'parallel', axes, body, reductions })
    return results
  }

  finish(): Kernel {
    return { name: this.name, memories: this.memories, uniforms: this.uniforms, item: this.item, body: this.block }
  }

  private remember(memory: Memory): Memory {
    this.memories.push(memory)
    return memory
  }

  private fresh(type: ScalarType, name: string): Variable {
    return { kind: 'variable', type, name: `${name}${this.names++}` }
  }

  private nested(write: () => void): Block {
    const outer = this.block
    this.block = []
    write()
    const inner = this.block
    this.block = outer
    return inner
  }
}

export function buildKernel(name: string, write: (k: Builder) => void): Kernel {
  const k = new Builder(name)
  write(k)
  return k.finish()
}
