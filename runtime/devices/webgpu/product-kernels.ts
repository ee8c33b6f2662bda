/** Kernels on strided matrices. The element (i, j) of `x` is at xOffset + i · xRow + j · xColumn, all uniforms. */
import { buildKernel, type Builder } from '../../../compiler/kernel/builder.ts'
import {
  add,
  at,
  bool,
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
  select,
  sub,
} from '../../../compiler/kernel/expression.ts'
import type { Expr, Kernel, Memory } from '../../../compiler/kernel/ir.ts'

/** The side of the block that one thread keeps in registers. */
export const BLOCK = 8
/** The elements that an item takes in a kernel with no products. */
export const ELEMENTS = 1024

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

  /** Sets the item's share of the elements. */
  setEach(value: (i: Expr, j: Expr) => Expr): void {
    const { k } = this
    k.parallel([min(ELEMENTS, sub(mul(this.m, this.n), mul(k.item, ELEMENTS)))], (element) => {
      const [i, j] = this.indicesOf(k.let(at(k.item, ELEMENTS, element)))
      this.set(i, j, value(i, j))
    })
  }
}

export const productKernels = {
  /** Copies the slabs of a, each of `rows` rows, one below the other. The terms past the last of the k become zeros. */
  pack: (): Kernel =>
    buildKernel('pack', (k) => {
      const a = strided(k, 'a', 'read')
      const [rows, depth, terms] = ['rows', 'depth', 'k'].map((name) => k.uniform(name, 'int'))
      const inRows = equal(k.uniform('inRows', 'int'), 1)
      new Result(k).setEach((row, j) => {
        const i = k.let(mod(row, rows))
        const term = k.let(at(div(row, rows), depth, select(inRows, j, i)))
        const inside = k.let(min(term, sub(terms, 1)))
        return select(less(term, terms), element(a, select(inRows, i, inside), select(inRows, inside, j)), 0)
      })
    }),

  /** Updates c from the sum of `slabs` matrices, which lie one below the other in a. */
  addUp: (): Kernel =>
    buildKernel('addUp', (k) => {
      const [a, slabs, result] = [strided(k, 'a', 'read'), k.uniform('slabs', 'int'), new Result(k)]
      result.setEach((i, j) => {
        const sum = k.var(real(0))
        k.for(0, slabs, (slab) => k.set(sum, add(sum, element(a, at(slab, result.m, i), j))))
        return sum
      })
    }),

  /**
   * Updates c from a · b, with the results of the slabs one below the other. An item takes √width elements of one slab,
   * and as many threads share the sum of each. `alongSum` makes those threads neighbours.
   */
  thin: (width: number): Kernel =>
    buildKernel('thinProduct', (k) => {
      const [a, b, result] = [strided(k, 'a', 'read'), strided(k, 'b', 'read'), new Result(k)]
      const [terms, depth] = ['k', 'depth'].map((name) => k.uniform(name, 'int'))
      const alongSum = equal(k.uniform('alongSum', 'int'), 1)
      const [side, size] = [Math.sqrt(width), k.let(mul(result.m, result.n))]
      const inSlab = k.let(div(add(size, side - 1), side))
      const [slab, start] = [k.let(div(k.item, inSlab)), k.let(mul(mod(k.item, inSlab), side))]
      const length = k.let(min(depth, sub(terms, mul(slab, depth))))
      const parts = k.scratch('parts', 'real', width)
      k.parallel([side, side], (p, q) => {
        const [own, part] = [k.let(select(alongSum, p, q)), k.let(select(alongSum, q, p))]
        const [i, j] = result.indicesOf(k.let(min(add(start, own), sub(size, 1))))
        const sum = k.var(real(0))
        k.for(0, div(add(length, side - 1), side), (round) => {
          const offset = k.let(at(round, side, part))
          const l = k.let(at(slab, depth, offset))
          k.if(side === 1 ? bool(true) : less(offset, length), () =>
            k.set(sum, add(sum, mul(element(a, i, l), element(b, l, j)))),
          )
        })
        k.store(parts, at(part, side, own), sum)
      })
      k.parallel([min(side, sub(size, start))], (own) => {
        const [i, j] = result.indicesOf(k.let(add(start, own)))
        const sums = Array.from({ length: side }, (_, part) => load(parts, at(part, side, own)))
        result.set(
          at(slab, result.m, i),
          j,
          sums.reduce((x, y) => add(x, y)),
        )
      })
    }),

  /** Updates c from a · b. An item is one thread and takes one block. `lower` skips blocks above the diagonal. */
  blocks: (): Kernel =>
    buildKernel('blockProduct', (k) => {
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
