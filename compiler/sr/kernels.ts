/**
 * The elementwise steps between the matrix products of SR. Shapes and positions are uniforms, so one kernel serves every
 * block of every model.
 *
 * A matrix `x` is the buffer of that name. Its planes start at `xRe` and `xIm`, and its rows lie `xStride` apart. A real
 * matrix has −1 for `xIm`. A launch covers `rows` × `columns` elements of the matrix `out`.
 */
import { buildKernel, type Builder } from '../kernel/builder.ts'
import {
  add,
  at,
  div,
  equal,
  less,
  load,
  max,
  min,
  mod,
  mul,
  real,
  select,
  sub,
  toInt,
  type Operand,
} from '../kernel/expression.ts'
import type { Expr, Kernel } from '../kernel/ir.ts'
import { conjugate, hold, minus, pair, plus, scaled, times, type Pair } from '../kernel/pair.ts'

/** The patch of `out` that one item takes. */
const [ROWS, COLUMNS] = [16, 256]

export const itemsFor = (rows: number, columns: number): number => Math.ceil(rows / ROWS) * Math.ceil(columns / COLUMNS)

export const uniformsOf = (x: string): Record<'re' | 'im' | 'stride', string> => ({
  re: `${x}Re`,
  im: `${x}Im`,
  stride: `${x}Stride`,
})

interface KernelMatrix {
  read(row: Operand, column: Operand): Pair
  write(row: Operand, column: Operand, z: Pair): void
}

function matrix(k: Builder, name: string, complex: boolean): KernelMatrix {
  const memory = k.buffer(name, 'real', name === 'out' ? 'write' : 'read')
  const [re, im, stride] = Object.values(uniformsOf(name)).map((uniform) => k.uniform(uniform, 'int'))
  const [isComplex, second] = [less(-1, im), select(less(-1, im), im, re)]
  return {
    read(row, column) {
      const plane = (first: Expr): Expr => load(memory, add(first, at(row, stride, column)))
      return hold(k, pair(plane(re), complex ? select(isComplex, plane(second), 0) : real(0)))
    },
    write(row, column, z) {
      k.store(memory, add(re, at(row, stride, column)), z.re)
      if (complex) k.if(isComplex, () => k.store(memory, add(im, at(row, stride, column)), z.im))
    },
  }
}

/** `end` may limit the columns of a patch, given the row at which the patch ends. */
function eachElement(
  k: Builder,
  body: (row: Expr, column: Expr) => void,
  { jam = 1, end }: { jam?: number; end?: (columns: Expr, lastRow: Expr) => Expr } = {},
): void {
  const [rows, columns] = [k.uniform('rows', 'int'), k.uniform('columns', 'int')]
  const across = k.let(div(add(columns, COLUMNS - 1), COLUMNS))
  const [top, left] = [k.let(mul(div(k.item, across), ROWS)), k.let(mul(mod(k.item, across), COLUMNS))]
  const height = k.let(min(ROWS, sub(rows, top)))
  const width = max(0, min(COLUMNS, sub(end?.(columns, add(top, height)) ?? columns, left)))
  k.parallel([height, { extent: width, jam }], (i, j) => body(k.let(add(top, i)), k.let(add(left, j))))
}

/** Builds a kernel, given whether any of its matrices may be complex. */
export type ElementwiseKernel = (complex: boolean) => Kernel

/** Clears the columns s for which a[0, s] is 0. */
export const mask: ElementwiseKernel = () =>
  buildKernel('mask', (k) => {
    const [out, a] = ['out', 'a'].map((name) => matrix(k, name, false))
    eachElement(k, (row, s) => out.write(row, s, pair(select(equal(a.read(0, s).re, 0), 0, out.read(row, s).re))))
  })

/** out[0, s] += Σᵢ a[i, s] · b[i, s], over `depth` rows. */
export const columnDots: ElementwiseKernel = (complex) =>
  buildKernel('columnDots', (k) => {
    const [out, a, b] = ['out', 'a', 'b'].map((name) => matrix(k, name, complex))
    const depth = k.uniform('depth', 'int')
    const sumColumn = (row: Expr, s: Expr): void => {
      const start = out.read(row, s)
      const [re, im] = [k.var(start.re), k.var(start.im)]
      k.for(0, depth, (i) => {
        const term = times(a.read(i, s), b.read(i, s))
        k.set(re, add(re, term.re))
        if (complex) k.set(im, add(im, term.im))
      })
      out.write(row, s, pair(re, im))
    }
    eachElement(k, sumColumn, { jam: 4 })
  })

/** out[i, s] = conj(a[i, s]) · b[0, s]. */
export const scaleColumns: ElementwiseKernel = (complex) =>
  buildKernel('scaleColumns', (k) => {
    const [out, a, b] = ['out', 'a', 'b'].map((name) => matrix(k, name, complex))
    eachElement(k, (i, s) => out.write(i, s, times(conjugate(a.read(i, s)), b.read(0, s))))
  })

function expanding(name: string, complex: boolean, selects: boolean): Kernel {
  return buildKernel(name, (k) => {
    const [out, a, b, mean] = ['out', 'a', 'b', 'mean'].map((name) => matrix(k, name, complex))
    const scale = matrix(k, 'scale', false)
    const selection = selects ? matrix(k, 'selection', false) : undefined
    const [size, dense] = [k.uniform('size', 'int'), equal(k.uniform('dense', 'int'), 1)]
    eachElement(k, (i, s) => {
      const source = selection ? k.let(toInt(selection.read(0, i).re)) : i
      const left = a.read(div(source, size), s)
      const factor = hold(k, pair(select(dense, 1, left.re), complex ? select(dense, 0, left.im) : left.im))
      const product = conjugate(times(factor, b.read(mod(source, size), s)))
      const centred = minus(selection ? scaled(product, selection.read(1, i).re) : product, mean.read(i, 0))
      out.write(i, s, hold(k, scaled(centred, scale.read(0, s).re)))
    })
  })
}

/** out[i, s] = scale[0, s] · (conj(a ⊗ b)[i, s] − mean[i, 0]), where b has `size` rows. With `dense`, a is 1. */
export const expand: ElementwiseKernel = (complex) => expanding('expand', complex, false)

/** Like `expand`, but row i takes the row `selection`[0, i] of a ⊗ b, times `selection`[1, i]. */
export const expandSelected: ElementwiseKernel = (complex) => expanding('expandSelected', complex, true)

/** out[i, s] = a[i, s · step]. */
export const pickColumns: ElementwiseKernel = () =>
  buildKernel('pickColumns', (k) => {
    const [out, a] = ['out', 'a'].map((name) => matrix(k, name, false))
    const step = k.uniform('step', 'int')
    eachElement(k, (i, s) => out.write(i, s, a.read(i, mul(s, step))))
  })

/** out = a ∘ b + aAlone · a + bAlone · b + keep · out. With `lower`, only the lower triangle is needed. */
export const hadamard: ElementwiseKernel = (complex) =>
  buildKernel('hadamard', (k) => {
    const [out, a, b] = ['out', 'a', 'b'].map((name) => matrix(k, name, complex))
    const [aAlone, bAlone] = ['aAlone', 'bAlone'].map((name) => k.uniform(name, 'real'))
    const [keep, lower] = ['keep', 'lower'].map((name) => equal(k.uniform(name, 'int'), 1))
    const combine = (s: Expr, t: Expr): void => {
      const [x, y, old] = [a.read(s, t), b.read(s, t), out.read(s, t)]
      const kept = pair(select(keep, old.re, 0), select(keep, old.im, 0))
      out.write(s, t, hold(k, [times(x, y), scaled(x, aAlone), scaled(y, bAlone), kept].reduce(plus)))
    }
    eachElement(k, combine, { end: (columns, lastRow) => select(lower, lastRow, columns) })
  })
