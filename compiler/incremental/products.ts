/** Long products of real or complex numbers in a kernel. */
import { range } from '../graph/build.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Operand } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, pair, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { scalarRules } from '../lower/elementwise.ts'

/** Π factor(i) over `count` indices, as `chains` running products. */
export function productOver(
  k: Builder,
  count: number,
  chains: number,
  planes: number,
  factor: (index: Operand) => Pair,
): Pair {
  const group = Math.min(count, chains)
  const products = range(group).map(() => [1, 0].slice(0, planes).map((start) => k.var(e.real(start), 'product')))
  const valueOf = ([re, im]: readonly Expr[]): Pair => pair(re, im)
  const multiply = (chain: number, index: Operand): void => {
    const { re, im } = hold(k, times(valueOf(products[chain]), factor(index)))
    products[chain].forEach((plane, i) => k.set(plane, i === 0 ? re : im))
  }
  const whole = Math.floor(count / group)
  k.for(0, whole, (round) => products.forEach((_, chain) => multiply(chain, e.at(round, group, chain))))
  range(count % group).forEach((chain) => multiply(chain, whole * group + chain))
  return products.map(valueOf).reduce((a, b) => hold(k, times(a, b)))
}

/** The product over a short parallel loop. A reduction is real, so the factors pass through memory and multiply in pairs. */
export function complexProduct(
  k: Builder,
  axis: { readonly extent: number; readonly jam: number },
  factor: (index: Expr) => Pair,
): Pair {
  const [re, im] = ['re', 'im'].map((name) => k.scratch(name, 'real', axis.extent))
  k.parallel([axis], (index) => {
    const z = factor(index)
    k.store(re, index, z.re)
    k.store(im, index, z.im)
  })
  const between = (from: number, to: number): Pair => {
    const middle = (from + to) >> 1
    return hold(
      k,
      to - from === 1 ? pair(e.load(re, from), e.load(im, from)) : times(between(from, middle), between(middle, to)),
    )
  }
  return between(0, axis.extent)
}

export const logarithmOf = (k: Builder, z: Pair): Pair =>
  pair(e.mul(0.5, scalarRules.log(k.let(squaredModulus(z)))), e.call('atan2', z.im, z.re))
