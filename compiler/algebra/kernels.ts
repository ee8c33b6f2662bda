/**
 * The elementwise steps between the matrix products of SR. Shapes and positions are uniforms, so one kernel serves every
 * block of every model. An item takes a run of samples, in one row or in all.
 *
 * `factors` holds a row of samples at `row · stride + origin`. A complex matrix in any other buffer has its imaginary
 * plane `plane` elements after the real one. Where a factor is real, the row of its imaginary plane is given as −1.
 */
import { buildKernel } from '../kernel/builder.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, at, div, equal, less, load, max, min, mod, mul, neg, real, select, sub } from '../kernel/expression.ts'
import type { Expr, Kernel, Memory } from '../kernel/ir.ts'
import { conjugate, hold, pair, plus, scaled, times } from '../kernel/pair.ts'
import type { Pair } from '../kernel/pair.ts'

const RUN = 256

/** The items of a launch on `rows` rows of `count` samples. */
export const itemsFor = (rows: number, count: number): number => rows * Math.ceil(count / RUN)

const integers = <K extends string>(k: Builder, ...names: K[]): Record<K, Expr> =>
  Object.fromEntries(names.map((name) => [name, k.uniform(name, 'int')])) as Record<K, Expr>

function eachSample(k: Builder, count: Expr, body: (sample: Expr, row: Expr) => void): void {
  const runs = k.let(div(add(count, RUN - 1), RUN))
  const [row, first] = [k.let(div(k.item, runs)), k.let(mul(mod(k.item, runs), RUN))]
  k.parallel([min(RUN, sub(count, first))], (lane) => body(k.let(add(first, lane)), row))
}

type Reader = (row: Expr, sample: Expr) => Pair

/** Readers of the factors that the uniforms `nameRe` and `nameIm` place. */
function factorReaders(k: Builder, complex: boolean, ...names: string[]): Reader[] {
  const factors = k.buffer('factors', 'real', 'read')
  const { stride, origin } = integers(k, 'stride', 'origin')
  return names.map((name) => {
    const [re, im] = [k.uniform(`${name}Re`, 'int'), k.uniform(`${name}Im`, 'int')]
    return (row, sample) => {
      const plane = (first: Expr): Expr => load(factors, at(add(max(first, 0), row), stride, add(origin, sample)))
      return hold(k, pair(plane(re), complex ? select(less(im, 0), 0, plane(im)) : real(0)))
    }
  })
}

const loadPair = (memory: Memory, index: Expr, plane: Expr, complex: boolean): Pair =>
  pair(load(memory, index), complex ? load(memory, add(index, plane)) : real(0))

function storePair(k: Builder, memory: Memory, index: Expr, plane: Expr, complex: boolean, z: Pair): void {
  k.store(memory, index, z.re)
  if (complex) k.store(memory, add(index, plane), z.im)
}

/** Each takes whether any factor is complex. */
export const algebraKernels = {
  /** Clears the samples of weight 0, whose factors may be anything. */
  mask: (): Kernel =>
    buildKernel('mask', (k) => {
      const [factors, values] = [k.buffer('factors', 'real', 'write'), k.buffer('values', 'real', 'read')]
      const { count, stride, origin } = integers(k, 'count', 'stride', 'origin')
      eachSample(k, count, (sample, row) =>
        k.if(equal(load(values, sample), 0), () => k.store(factors, at(row, stride, add(origin, sample)), 0)),
      )
    }),

  /** values[s] += Σᵢ left[i, s] · work[i, s]. */
  contract: (complex: boolean): Kernel =>
    buildKernel('contract', (k) => {
      const [left] = factorReaders(k, complex, 'left')
      const [work, values] = [k.buffer('work', 'real', 'read'), k.buffer('values', 'real', 'write')]
      const { count, size, plane, workIm } = integers(k, 'count', 'size', 'plane', 'workIm')
      eachSample(k, count, (sample) => {
        const start = loadPair(values, sample, plane, complex)
        const [re, im] = [k.var(start.re), k.var(start.im)]
        k.for(0, size, (i) => {
          const z = loadPair(work, at(i, count, sample), max(workIm, 0), complex)
          const term = hold(k, times(left(i, sample), pair(z.re, complex ? select(less(workIm, 0), 0, z.im) : z.im)))
          k.set(re, add(re, term.re))
          if (complex) k.set(im, add(im, term.im))
        })
        storePair(k, values, sample, plane, complex, pair(re, im))
      })
    }),

  /** work[i, s] = conj(left[i, s]) · values[s]. */
  spread: (complex: boolean): Kernel =>
    buildKernel('spread', (k) => {
      const [left] = factorReaders(k, complex, 'left')
      const [work, values] = [k.buffer('work', 'real', 'write'), k.buffer('values', 'real', 'read')]
      const { count, plane, workIm } = integers(k, 'count', 'plane', 'workIm')
      eachSample(k, count, (sample, i) => {
        const z = times(conjugate(left(i, sample)), loadPair(values, sample, plane, complex))
        storePair(k, work, at(i, count, sample), workIm, complex, z)
      })
    }),

  /**
   * The rows of one block g = left ⊗ right of the centred Jacobian: values[s] · (Re g − vector) and, for a complex slot,
   * values[s] · (−Im g − vector). With `turned`, −i g takes the place of g. With `leftRe` −1 there is no left factor.
   */
  expand: (complex: boolean): Kernel =>
    buildKernel('expand', (k) => {
      const [left, right] = factorReaders(k, complex, 'left', 'right')
      const [values, vector] = [k.buffer('values', 'real', 'read'), k.buffer('vector', 'real', 'read')]
      const rows = k.buffer('rows', 'real', 'write')
      const { count, size, re, im, turned, dense } = integers(k, 'count', 'size', 're', 'im', 'turned', 'dense')
      eachSample(k, count, (sample, row) => {
        const outer = left(div(row, size), sample)
        const factor = hold(k, pair(select(equal(dense, 1), 1, outer.re), outer.im))
        const g = hold(k, times(factor, right(mod(row, size), sample)))
        const put = (first: Expr, plain: Expr, other: Expr): void => {
          const centred = sub(select(equal(turned, 1), other, plain), load(vector, add(first, row)))
          k.store(rows, at(add(first, row), count, sample), mul(load(values, sample), centred))
        }
        put(re, g.re, g.im)
        k.if(less(-1, im), () => put(im, neg(g.im), g.re))
      })
    }),

  /** A row of `count` elements: the row's centre, and then its samples less that centre. */
  centre: (): Kernel =>
    buildKernel('centre', (k) => {
      const [factors, centres] = [k.buffer('factors', 'real', 'read'), k.buffer('centres', 'real', 'read')]
      const centred = k.buffer('centred', 'real', 'write')
      const { count, stride, origin, first } = integers(k, 'count', 'stride', 'origin', 'first')
      eachSample(k, count, (column, row) => {
        const centre = k.let(load(centres, add(first, row)))
        const value = load(factors, at(row, stride, add(origin, max(sub(column, 1), 0))))
        k.store(centred, at(row, count, column), select(equal(column, 0), centre, sub(value, centre)))
      })
    }),

  /**
   * Adds a product term to `total`, from the Gram matrices of its factors as `centre` leaves them. With L = L̄ + l and
   * R = R̄ + r, it is the Gram matrix of L ⊗ R − L̄ ⊗ R̄ = l ⊗ R + L̄ ⊗ r, in which no large terms are left to cancel.
   * With `lower`, only lower triangles are there. An imaginary plane at −1 is zero.
   */
  hadamard: (complex: boolean): Kernel =>
    buildKernel('hadamard', (k) => {
      const total = k.buffer('total', 'real', 'write')
      const { count, lower, totalIm } = integers(k, 'count', 'lower', 'totalIm')
      const width = k.let(add(count, 1))
      const [left, right] = ['left', 'right'].map((name) => {
        const [gram, im] = [k.buffer(name, 'real', 'read'), k.uniform(`${name}Im`, 'int')]
        const alone = k.uniform(`${name}Alone`, 'real')
        const entry = (index: Expr, sign: Expr = real(1)): Pair => {
          const z = loadPair(gram, index, max(im, 0), complex)
          return hold(k, pair(z.re, complex ? select(less(im, 0), 0, mul(sign, z.im)) : z.im))
        }
        return (s: Expr, t: Expr) => ({
          both: entry(at(s, width, t)),
          row: entry(mul(s, width)),
          column: entry(select(equal(lower, 1), mul(t, width), t), select(equal(lower, 1), real(-1), 1)),
          neither: entry(mul(s, 0)),
          alone,
        })
      })
      eachSample(k, count, (column, row) => {
        const [s, t] = [k.let(add(row, 1)), k.let(add(column, 1))]
        const [a, b] = [left(s, t), right(s, t)]
        const index = k.let(at(row, count, column))
        const term = [
          times(a.both, [b.both, b.row, b.column, b.neither].reduce(plus)),
          times(a.row, plus(b.both, b.column)),
          times(a.column, plus(b.both, b.row)),
          times(a.neither, b.both),
          scaled(a.both, a.alone),
          scaled(b.both, b.alone),
        ].reduce(plus)
        k.store(total, index, add(load(total, index), term.re))
        if (!complex) return
        const im = k.let(add(index, totalIm))
        k.if(less(-1, totalIm), () => k.store(total, im, add(load(total, im), term.im)))
      })
    }),
} as const
