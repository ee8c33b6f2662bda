/** The figures of lists of estimates: a list against its index and on the lattice, a matrix with its structure factor. */
import { isRecord } from '../../dsl/base/codec.ts'
import { positionsOf } from '../../dsl/graph/geometry.ts'
import type { Geometry, Lattice } from '../../dsl/graph/lattice.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'
import { numberIn } from './cells.ts'
import { titleOf } from './charts.ts'
import type { Figure, Spot } from './figure.ts'
import { latticeMap } from './lattice.ts'
import { structureFactor, waveVectors, type Matrix } from './structure-factor.ts'

type Entry = Pick<Spot, 'value' | 'error'>

const realOf = ({ mean, errorOfMean }: Estimate): Entry => ({
  value: numberIn(mean) ?? null,
  error: numberIn(errorOfMean),
})
const imaginaryOf = (estimate: Estimate): Entry => realOf({ ...estimate, mean: estimate.meanImag })

/** An imaginary part is drawn only if it exceeds its noise, and the rounding of the largest entry. */
function partsOf(title: string, entries: readonly Estimate[]): Array<readonly [string, typeof realOf]> {
  const rounding = 1e-6 * entries.reduce((most, { mean }) => Math.max(most, Math.abs(mean) || 0), 0)
  const isComplex = entries.some(({ meanImag, errorOfMean }) => Math.abs(meanImag) > 5 * (errorOfMean ?? 0) + rounding)
  return isComplex
    ? [
        [title, realOf],
        [`${title}, imaginary part`, imaginaryOf],
      ]
    : [[title, realOf]]
}

const dimensionOf = (lattice?: Lattice): number => lattice?.geometry?.basisVectors.length ?? 0

function listFigures(title: string, entries: readonly Entry[], lattice?: Lattice): Figure[] {
  const [y, error] = [entries.map(({ value }) => value), entries.map(({ error }) => error ?? null)]
  const curves = [{ label: '', x: [...entries.keys()], y, error, style: 'points' } as const]
  const caption = 'Entry i of the list is drawn at site i.'
  return [
    { kind: 'chart', title, xLabel: 'index', curves },
    ...(lattice?.nSites === entries.length && dimensionOf(lattice) !== 1
      ? [{ ...latticeMap(`${title}, on the lattice`, lattice, entries), caption }]
      : []),
  ]
}

const showMomentum = (q: number): string =>
  `${Number((q / Math.PI).toFixed(3))}π`.replace(/^0π$/, '0').replace(/^(-?)1π$/, '$1π')

function structureFigure(name: string, matrix: Matrix, geometry: Geometry): Figure {
  const qs = waveVectors(geometry)
  const values = structureFactor(matrix, positionsOf(geometry), qs)
  // Of equal peaks, the last has the positive components.
  const peak = values.reduce((best, value, n) => (value >= values[best] - 1e-9 * Math.abs(value) ? n : best), 0)
  const title = `${name}, structure factor`
  const reading = `largest: ${values[peak].toPrecision(4)} at q = (${qs[peak].map(showMomentum).join(', ')})`
  const caption =
    'The real part of S(q) = (1/N) Σ exp(iq·(rᵢ − rⱼ)) Cᵢⱼ. The entries share their samples, so their errors do not give that of S. For an error bar, make S(q) an observable.'
  if (qs[peak].length === 1) {
    const curves = [{ label: '', x: qs.map(([q]) => q / Math.PI), y: values, style: 'points' } as const]
    return { kind: 'chart', title, reading, caption, xLabel: 'q/π', curves }
  }
  const inPlaneOfPeak = (q: readonly number[]): boolean =>
    q.every((x, axis) => axis < 2 || Math.abs(x - qs[peak][axis]) < 1e-9)
  const spots = qs.flatMap((q, n) =>
    inPlaneOfPeak(q) ? { x: q[0] / Math.PI, y: q[1] / Math.PI, value: values[n] } : [],
  )
  const plane = qs[peak].length > 2 ? ' The plane drawn is that of the largest value.' : ''
  return { kind: 'zone', title, reading, caption: caption + plane, xLabel: 'qx/π', yLabel: 'qy/π', spots }
}

function matrixFigures(name: string, rows: ReadonlyArray<readonly Estimate[]>, lattice?: Lattice): Figure[] {
  const entries = rows.flat()
  const maps = partsOf(name, entries).map(([title, part]): Figure => {
    const spots = rows.flatMap((row, i) => row.map((entry, j) => ({ x: j, y: i, ...part(entry) })))
    return { kind: 'matrix', title, xLabel: 'column', yLabel: 'row', spots }
  })
  if (!lattice || ![rows, ...rows].every(({ length }) => length === lattice.nSites)) return maps
  const firstRow = listFigures(`${name}[0]`, rows[0].map(realOf), lattice).slice(-1)
  const isFinite = entries.every(({ mean, meanImag }) => Number.isFinite(mean) && Number.isFinite(meanImag))
  return [
    ...maps,
    ...(lattice.geometry && isFinite ? [structureFigure(name, rows, lattice.geometry)] : []),
    ...firstRow,
  ]
}

const isList = (value: unknown): value is Estimate[] =>
  Array.isArray(value) && value.length > 0 && value.every(isEstimate)

/** The figures of all lists and matrices in a tree of estimates. */
export function figuresOfLists(tree: unknown, lattice?: Lattice, path: ReadonlyArray<string | number> = []): Figure[] {
  if (isList(tree))
    return partsOf(titleOf(path), tree).flatMap(([title, part]) => listFigures(title, tree.map(part), lattice))
  if (Array.isArray(tree) && tree.length > 0 && tree.every(isList)) return matrixFigures(titleOf(path), tree, lattice)
  const parts = Array.isArray(tree)
    ? [...tree.entries()]
    : isRecord(tree) && !isEstimate(tree)
      ? Object.entries(tree)
      : []
  return parts.flatMap(([key, part]) => figuresOfLists(part, lattice, [...path, key]))
}
