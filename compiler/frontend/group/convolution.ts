/**
 * Three lowerings of y[u] = Σ h[g] W[g⁻¹u]. They differ in the subgroup that is transformed: none, the translations,
 * all.
 */
import { sizeOf } from '../../../dsl/base/complex.ts'
import { inverses, multiplication, orderOf } from '../../../dsl/group/table.ts'
import { contract, gather, range, reshape, transpose } from '../../graph/build.ts'
import { byIrreps, placesOf, type Convolution } from './fourier.ts'
import { shortened, type Frame } from './frame.ts'

/** `support` lists the elements for which the kernel has a row. */
type Lowering = (table: Int32Array, frame: Frame, support: readonly number[]) => Convolution

const tabulate = (rows: number, columns: number, entry: (row: number, column: number) => number): Int32Array =>
  new Int32Array(rows * columns).map((_, at) => entry(Math.floor(at / columns), at % columns))

/** y[u] = Σₖ h[uk⁻¹] W[k]: the cost is in proportion to the support. */
const matrix: Lowering = (table, _, support) => ({
  cost: (inputs, outputs) => orderOf(table) * support.length * inputs * outputs,
  apply(h, kernel) {
    const [times, inverse] = [multiplication(table), inverses(table)]
    const neighbours = tabulate(inverse.length, support.length, (u, k) => times(u, inverse[support[k]]))
    return contract(gather(h, 0, neighbours, [inverse.length, support.length]), [0, 1, 2], kernel, [1, 2, 3], [0, 3])
  },
})

/** A convolution over the translations t, in which the cosets s are channels: its kernel is W[s⁻¹ t s′]. */
function overTranslations(table: Int32Array, { shape, elements }: Frame): Convolution {
  const [order, cells] = [elements.length, sizeOf(shape)]
  const cosets = order / cells
  const places = placesOf(elements)
  const divided = (g: number, h: number): number => table[elements[g] * order + elements[h]]
  const subgroup = tabulate(cells, cells, (t, u) => places[divided(t * cosets, u * cosets)] / cosets)
  const inner = byIrreps(subgroup, shortened(subgroup, { shape, elements: Int32Array.from(range(cells)) }))
  return {
    cost: (inputs, outputs) => inner.cost(cosets * inputs, cosets * outputs),
    apply(h, kernel) {
      const [, inputs, outputs] = kernel.shape
      const between = tabulate(order, cosets, (ts, next) => divided(ts % cosets, ts - (ts % cosets) + next))
      const blocks = transpose(gather(kernel, 0, between, [order, cosets]), [0, 2, 1, 3])
      const y = inner.apply(
        reshape(gather(h, 0, elements), [cells, cosets * inputs]),
        reshape(blocks, [cells, cosets * inputs, cosets * outputs]),
      )
      return gather(reshape(y, [order, outputs]), 0, places)
    },
  }
}

/** A transform needs a row of the kernel for every element. */
function padded({ cost, apply }: Convolution, order: number, support: readonly number[]): Convolution {
  const rows = new Int32Array(order).fill(-1)
  support.forEach((g, row) => (rows[g] = row))
  return { cost, apply: (h, kernel) => apply(h, gather(kernel, 0, rows)) }
}

export const lowerings = {
  matrix,
  fft: (table, frame, support) => padded(overTranslations(table, frame), orderOf(table), support),
  irreps: (table, frame, support) => padded(byIrreps(table, shortened(table, frame)), orderOf(table), support),
} satisfies Record<string, Lowering>

export type Mode = keyof typeof lowerings

/**
 * The modes whose cost is worth estimating. No transform wins for a short kernel, and the irreps of a large group take
 * long to find.
 */
export const candidates = (order: number, taps: number): Mode[] =>
  taps <= 8 ? ['matrix'] : order > 2048 ? ['matrix', 'fft'] : ['matrix', 'irreps', 'fft']
