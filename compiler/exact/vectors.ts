/** The vector operations of Lanczos' method. An item takes a block of `length` reals, and writes its sum to `sums`. */
import { buildKernel, type Builder } from '../kernel/builder.ts'
import { add, load, min, mul, sub } from '../kernel/expression.ts'
import type { Expr, Kernel } from '../kernel/ir.ts'

export const BLOCK = 4096

function sumOverBlock(k: Builder, term: (i: Expr) => Expr): void {
  const sums = k.buffer('sums', 'real', 'write')
  const start = k.let(mul(k.item, BLOCK), 'start')
  const extent = min(BLOCK, sub(k.uniform('length', 'int'), start))
  const [sum] = k.reduce('add', [extent], (i) => [term(k.let(add(start, i), 'i'))])
  k.single(() => k.store(sums, k.item, sum))
}

/** Σ x y. */
export const dotKernel = (): Kernel =>
  buildKernel('dot', (k) => {
    const [x, y] = ['x', 'y'].map((name) => k.buffer(name, 'real', 'read'))
    sumOverBlock(k, (i) => mul(load(x, i), load(y, i)))
  })

/** y ← a x + b y, and Σ y². */
export const combineKernel = (): Kernel =>
  buildKernel('combine', (k) => {
    const [x, y] = [k.buffer('x', 'real', 'read'), k.buffer('y', 'real', 'write')]
    const [a, b] = ['a', 'b'].map((name) => k.uniform(name, 'real'))
    sumOverBlock(k, (i) => {
      const value = k.let(add(mul(a, load(x, i)), mul(b, load(y, i))), 'value')
      k.store(y, i, value)
      return mul(value, value)
    })
  })
