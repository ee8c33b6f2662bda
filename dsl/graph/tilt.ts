/**
 * Tilted clusters: a crystal whose periods are any whole combinations of its basis vectors. Row and column operations
 * make the matrix of periods diagonal, as in Smith's normal form. The cells are then numbered like those of a plain
 * periodic box, whose extent is that diagonal, so the translations are still a product of cyclic groups.
 */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import type { Rows, Tilt } from './lattice.ts'

const MOST_AXES = 3

const magnitude = (x: bigint): bigint => (x < 0n ? -x : x)

function checkPeriods(periods: Rows, axes: number): void {
  const refuse = (problem: string, remedy: string): never => fail('graph', problem, remedy, ['periods'])
  if (axes > MOST_AXES) refuse(`a tilted cluster has at most ${MOST_AXES} directions`, 'Give extent or length instead')
  if ([periods, ...periods].some(({ length }) => length !== axes))
    refuse(
      `the periods do not fit a lattice of ${axes} direction${axes > 1 ? 's' : ''}`,
      `Give ${axes} lists of ${axes} whole numbers, in units of the basis vectors`,
    )
}

export function tiltOf(periods: Rows, axes: number): { extent: number[]; tilt: Tilt } {
  checkPeriods(periods, axes)
  const longest = Math.max(...periods.flat().map(Math.abs))
  checkLimit('sites', longest, 'the length of a period', 'Use a smaller cluster', ['periods'])
  const matrix = periods.map((row) => row.map(BigInt))
  const [steps, generators] = [0, 1].map(() => matrix.map((row, i) => row.map((_, j) => BigInt(i === j))))
  const addRow = (rows: bigint[][], to: number, from: number, times: bigint): void =>
    rows[from].forEach((x, column) => (rows[to][column] += times * x))
  const addColumn = (to: number, from: number, times: bigint): void => {
    for (const row of [...matrix, ...steps]) row[to] += times * row[from]
    addRow(generators, from, to, -times)
  }
  // Euclid's algorithm moves the greatest common divisor of two entries into the pivot, and leaves the other entry 0.
  const clear = (pivot: () => bigint, other: () => bigint, add: (toPivot: boolean, times: bigint) => void): void => {
    while (other() !== 0n) {
      if (pivot() === 0n) add(true, 1n)
      add(false, -other() / pivot())
      if (other() !== 0n) add(true, -pivot() / other())
    }
  }
  for (let k = 0; k < axes; k++)
    while (matrix.some((row, n) => n > k && (row[k] !== 0n || matrix[k][n] !== 0n)))
      for (let n = k + 1; n < axes; n++) {
        const pivot = (): bigint => matrix[k][k]
        clear(
          pivot,
          () => matrix[n][k],
          (toPivot, times) => addRow(matrix, toPivot ? k : n, toPivot ? n : k, times),
        )
        clear(
          pivot,
          () => matrix[k][n],
          (toPivot, times) => addColumn(toPivot ? k : n, toPivot ? n : k, times),
        )
      }
  const extent = matrix.map((row, axis) => magnitude(row[axis]))
  const cells = extent.reduce((product, n) => product * n)
  if (cells === 0n) fail('graph', 'the periods are linearly dependent', 'Give vectors that span a cluster', ['periods'])
  // Any lattice vector times the number of cells is a period, so only the remainders matter.
  const reduced = (rows: bigint[][]): Rows => rows.map((row) => row.map((x) => Number(x % cells)))
  return { extent: extent.map(Number), tilt: { periods, steps: reduced(steps), generators: reduced(generators) } }
}
