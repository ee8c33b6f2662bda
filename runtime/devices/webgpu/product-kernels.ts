/** Kernels on strided matrices. The element (i, j) of `x` is at xOffset + i · xRow + j · xColumn, all uniforms. */
import { buildKernel, type Builder } from '../../../compiler/kernel/builder.ts'
import {
  add,
  at,
  div,
  equal,
  less,
  lessEqual,
  load,
  min,
  mod,
  mul,
  or,
  real,
  sub,
} from '../../../compiler/kernel/expression.ts'
import type { Expr, Kernel, Memory } from '../../../compiler/kernel/ir.ts'

interface Strided {
  readonly memory: Memory
  position(i: Expr, j: Expr): Expr
}

function strided(k: Builder, name: string, access: 'read' | 'write'): Strided {
  const [offset, row, column] = ['Offset', 'Row', 'Column'].map((part) => k.uniform(name + part, 'int'))
  return { memory: k.buffer(name, 'real', access), position: (i, j) => add(offset, mul(i, row), mul(j, column)) }
}

const element = (x: Strided, i: Expr, j: Expr): Expr => load(x.memory, x.position(i, j))

/** The m × n result c, whose elements become alpha · value + beta · c. */
class Result {
  private readonly c: Strided
  readonly m: Expr
  readonly n: Expr
  private readonly alpha: Expr
  private readonly beta: Expr

  constructor(private readonly k: Builder) {
    this.c = strided(k, 'c', 'write')
    ;[this.m, this.n, this.beta] = ['m', 'n', 'beta'].map((name) => k.uniform(name, 'int'))
    this.alpha = k.uniform('alpha', 'real')
  }

  indicesOf(flat: Expr): [Expr, Expr] {
    return [this.k.let(div(flat, this.n)), this.k.let(mod(flat, this.n))]
  }

  set(i: Expr, j: Expr, value: Expr): void {
    const total = this.k.var(mul(this.alpha, value))
    this.k.if(equal(this.beta, 1), () => this.k.set(total, add(total, element(this.c, i, j))))
    this.k.store(this.c.memory, this.c.position(i, j), total)
  }

  /** Each thread of an item sets one element. */
  setEach(width: number, value: (i: Expr, j: Expr) => Expr): void {
    this.k.parallel([width], (thread) => {
      const flat = this.k.let(at(this.k.item, width, thread))
      this.k.if(less(flat, mul(this.m, this.n)), () => {
        const [i, j] = this.indicesOf(flat)
        this.set(i, j, value(i, j))
      })
    })
  }
}

/** The side of the block that one thread keeps in registers. */
export const BLOCK = 8

export const productKernels = {
  /** Updates c from a. An item takes `width` elements. */
  copy: (width: number): Kernel =>
    buildKernel('copy', (k) => {
      const a = strided(k, 'a', 'read')
      new Result(k).setEach(width, (i, j) => element(a, i, j))
    }),

  /** Updates c from a · b. An item takes `width` elements, and each thread sums alone. */
  byThreads: (width: number): Kernel =>
    buildKernel('productByThreads', (k) => {
      const [a, b, depth] = [strided(k, 'a', 'read'), strided(k, 'b', 'read'), k.uniform('k', 'int')]
      new Result(k).setEach(width, (i, j) => {
        const sum = k.var(real(0))
        k.for(0, depth, (l) => k.set(sum, add(sum, mul(element(a, i, l), element(b, l, j)))))
        return sum
      })
    }),

  /** Updates c from a · b. An item takes one element, and its threads share the sum. */
  byItems: (): Kernel =>
    buildKernel('productByItems', (k) => {
      const [a, b, depth] = [strided(k, 'a', 'read'), strided(k, 'b', 'read'), k.uniform('k', 'int')]
      const result = new Result(k)
      const [i, j] = result.indicesOf(k.item)
      const [sum] = k.reduce('add', [depth], (l) => [mul(element(a, i, l), element(b, l, j))])
      k.single(() => result.set(i, j, sum))
    }),

  /** Updates c from a · b. An item is one thread and takes one block. `lower` skips blocks above the diagonal. */
  byBlocks: (): Kernel =>
    buildKernel('productByBlocks', (k) => {
      const [a, b] = [strided(k, 'a', 'read'), strided(k, 'b', 'read')]
      const [depth, lower] = ['k', 'lower'].map((name) => k.uniform(name, 'int'))
      const result = new Result(k)
      const across = k.let(div(add(result.n, BLOCK - 1), BLOCK))
      const [top, left] = [div, mod].map((part) => k.let(mul(part(k.item, across), BLOCK)))
      const side = (first: Expr, end: Expr): Expr[] =>
        Array.from({ length: BLOCK }, (_, i) => k.let(min(add(first, i), sub(end, 1))))
      const [rows, columns] = [side(top, result.m), side(left, result.n)]
      const block = k.scratch('block', 'real', BLOCK ** 2)
      k.if(or(equal(lower, 0), lessEqual(left, top)), () => {
        k.single(() => {
          const sums = rows.map(() => columns.map(() => k.var(real(0))))
          k.for(0, depth, (l) => {
            const [x, y] = [rows.map((i) => k.let(element(a, i, l))), columns.map((j) => k.let(element(b, l, j)))]
            sums.forEach((row, i) => row.forEach((sum, j) => k.set(sum, add(sum, mul(x[i], y[j])))))
          })
          sums.flat().forEach((sum, place) => k.store(block, place, sum))
        })
        k.parallel([min(BLOCK, sub(result.m, top)), min(BLOCK, sub(result.n, left))], (i, j) =>
          result.set(add(top, i), add(left, j), load(block, at(i, BLOCK, j))),
        )
      })
    }),
}
