/**
 * The kernel IR: loops over scalars, printed as WGSL, C and JavaScript.
 *
 * A launch runs a kernel's body once for each of a number of independent *items*. An item is a task for one CPU thread,
 * or one GPU workgroup. Its body means what it would as a sequential program, and has two levels:
 *
 * - Outside `parallel`, code is *collective*. It may load, keep variables, branch and loop, but never stores.
 * - The iterations of a `parallel` are independent: none reads what another stores. They spread over the lanes of a
 *   vector or the threads of a workgroup. Inside, code may store, and assigns only the variables that it declared.
 *   Parallel loops do not nest.
 */

/** `real` has the device's precision. `int` is signed and never overflows; `bits` is unsigned and wraps. Both have 32 bits. */
export type ScalarType = 'real' | 'int' | 'bits' | 'bool'
export type ElementType = 'real' | 'int'
export type Precision = 'f64' | 'f32'

/** The properties of a device that shape its kernels. */
export interface Target {
  readonly precision: Precision
  /** How many iterations of a parallel loop run at once: the reals in a vector, or the threads in a workgroup. */
  readonly width: number
  /** How many configurations an item takes through a network together. */
  readonly tile: number
  /** How many sums (of `width` reals each, on a CPU) an inner loop should keep in registers. */
  readonly accumulators: number
  /** Whether the device lacks infinities, so that an exponential which overflows is only very large. */
  readonly saturates?: boolean
  /** Whether an item is a workgroup on a GPU, which needs tens of thousands of threads to be busy. */
  readonly gpu?: boolean
}

export type Memory = { readonly name: string; readonly type: ElementType } & (
  | /** A buffer is bound at each launch, by its name. A kernel has at most six. Distinct buffers never overlap. */
    { readonly kind: 'buffer'; readonly access: 'read' | 'write' }
    /** Scratch is private to an item, and undefined at the item's start. */
  | { readonly kind: 'scratch'; readonly length: number }
  /** A table holds constants. They are uploaded when the kernel is loaded, and are not part of the source. */
  | { readonly kind: 'table'; readonly data: Float64Array | Int32Array }
)

/** Functions of reals, accurate to a few units in the last place, and finite wherever the true value is. */
export type RealFunction = 'exp' | 'expm1' | 'log' | 'log1p' | 'sqrt' | 'sin' | 'cos' | 'tanh' | 'atan2' | 'floor'

export type Operation =
  | RealFunction
  /** On integers, `div` and `mod` take operands that are not negative. */
  | 'add'
  | 'sub'
  | 'mul'
  | 'div'
  | 'mod'
  | 'neg'
  | 'abs'
  | 'min'
  | 'max'
  | 'less'
  | 'lessEqual'
  | 'equal'
  | 'notEqual'
  /** Logical on `bool`, bitwise on integers. Both operands may be evaluated. */
  | 'and'
  | 'or'
  | 'xor'
  | 'not'
  /** `mulHigh` is the upper half of a 64-bit product of `bits`. */
  | 'shiftLeft'
  | 'shiftRight'
  | 'mulHigh'
  | 'popCount'
  /** The operands are a condition and two branches. Both branches may be evaluated, so their loads must be in bounds. */
  | 'select'
  /** Converts to the expression's type. A real is truncated, a `bool` gives 0 or 1, and `int` and `bits` keep their bits. */
  | 'convert'

export interface Variable {
  readonly kind: 'variable'
  readonly type: ScalarType
  readonly name: string
}

export type Expr =
  | Variable
  /** A literal is always finite. A `bool` is 0 or 1. */
  | { readonly kind: 'literal'; readonly type: ScalarType; readonly value: number }
  | { readonly kind: 'load'; readonly type: ScalarType; readonly memory: Memory; readonly index: Expr }
  | { readonly kind: 'apply'; readonly type: ScalarType; readonly operation: Operation; readonly args: readonly Expr[] }

export interface Axis {
  readonly index: Variable
  readonly extent: Expr
  /**
   * A hint for CPUs: run this many iterations (vectors of them, on the last axis) in lockstep through the body's inner
   * loops, so that they share loads. This is how a contraction gets its register tile. It need not divide the extent.
   */
  readonly jam: number
}

/** Declares `result` after a parallel loop, as the sum, product or maximum of `term`, read at the end of each iteration. */
export interface Reduction {
  readonly operation: 'add' | 'mul' | 'max'
  readonly result: Variable
  readonly term: Expr
}

/** The value of a reduction over no terms. For `max`, it is the lowest value of the type. */
export const IDENTITIES: Partial<Record<Reduction['operation'], number>> = { add: 0, mul: 1 }

export type Statement =
  | { readonly kind: 'declare'; readonly variable: Variable; readonly value: Expr; readonly mutable: boolean }
  | { readonly kind: 'assign'; readonly variable: Variable; readonly value: Expr }
  | { readonly kind: 'store'; readonly memory: Memory; readonly index: Expr; readonly value: Expr }
  | { readonly kind: 'if'; readonly condition: Expr; readonly then: Block; readonly otherwise: Block }
  /** `from` ≤ index < `to`, upwards. The body leaves the value of `to` as it is. */
  | { readonly kind: 'for'; readonly index: Variable; readonly from: Expr; readonly to: Expr; readonly body: Block }
  | { readonly kind: 'while'; readonly condition: Expr; readonly body: Block }
  /** The last axis is the one to vectorise and to coalesce. With no axes, the body runs once. */
  | {
      readonly kind: 'parallel'
      readonly axes: readonly Axis[]
      readonly body: Block
      readonly reductions: readonly Reduction[]
    }

export type Block = readonly Statement[]

export interface Kernel {
  readonly name: string
  readonly memories: readonly Memory[]
  /** Scalars given at each launch, by their names. None is a `bool`. */
  readonly uniforms: readonly Variable[]
  /** The item's number, an `int`. */
  readonly item: Variable
  readonly body: Block
  /** Whether each launch has one item, which may then take the whole device. */
  readonly alone?: boolean
}
