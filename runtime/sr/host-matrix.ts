/** Small matrices in the host's memory, whose products the device takes. */
import { Planar } from './planar.ts'
import type { Workspace } from './workspace.ts'

/** `data` is row-major, with any imaginary plane after the real one. */
export interface HostMatrix {
  readonly rows: number
  readonly columns: number
  readonly data: Float64Array
  /** These two flags change what the matrix means in a product, and leave `rows`, `columns` and `data` as stored. */
  readonly transposed?: boolean
  readonly conjugated?: boolean
}

export const zeros = (rows: number, columns: number, complex: boolean): HostMatrix => ({
  rows,
  columns,
  data: new Float64Array((complex ? 2 : 1) * rows * columns),
})

export const transposed = (a: HostMatrix): HostMatrix => ({ ...a, transposed: !a.transposed })
export const conjugated = (a: HostMatrix): HostMatrix => ({ ...a, conjugated: !a.conjugated })
export const adjoint = (a: HostMatrix): HostMatrix => transposed(conjugated(a))

export const isComplex = ({ rows, columns, data }: HostMatrix): boolean => data.length > rows * columns

/** The real plane of a row, and any imaginary one. */
export function planesOfRow(a: HostMatrix, row: number): Float64Array[] {
  const starts = isComplex(a) ? [row, a.rows + row] : [row]
  return starts.map((start) => a.data.subarray(start * a.columns, (start + 1) * a.columns))
}

/** Sets a row from a vector, which has any imaginary plane after its real one. */
export function setRow(a: HostMatrix, row: number, vector: Float64Array): void {
  planesOfRow(a, row).forEach((plane, p) => plane.set(vector.subarray(p * a.columns, (p + 1) * a.columns)))
}

/** The product of a chain of matrices, which are all real or all complex. It takes one read-back. */
export function productOf(workspace: Workspace, ...chain: readonly HostMatrix[]): Promise<HostMatrix> {
  const [first] = chain
  const [m, planes] = [first.transposed ? first.columns : first.rows, isComplex(first) ? 2 : 1]
  const widths = chain.map((a) => (a.transposed ? a.rows : a.columns))
  const lengths = [...chain.map(({ data }) => data.length), ...widths.slice(1).map((n) => planes * m * n)]
  return workspace.borrow(lengths, async (...arrays) => {
    const operands = chain.map(({ rows, columns, data, transposed, conjugated }, i) => {
      workspace.device.write(arrays[i], data)
      return new Planar(arrays[i], columns, 0, planes > 1 ? rows * columns : undefined, transposed, conjugated)
    })
    let a = operands[0]
    for (let i = 1; i < chain.length; i++) {
      const c = new Planar(arrays[chain.length + i - 1], widths[i], 0, planes > 1 ? m * widths[i] : undefined)
      await workspace.multiply({ m, n: widths[i], k: widths[i - 1], a, b: operands[i], c, beta: 0 })
      a = c
    }
    return { rows: m, columns: a.stride, data: await workspace.read(a.array, planes * m * a.stride) }
  })
}
