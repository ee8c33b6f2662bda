/**
 * The tables of the rule for Σ logCosh θ: how its units are laid out, e^(2δ) for each change of one site, and how far
 * their products can be trusted not to overflow. All depend on the parameters alone.
 */
import * as g from '../graph/build.ts'
import { isInput, isZero, size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'
import type { CoshTerm } from './decompose.ts'
import type { Walk } from './part.ts'
import { slopesFor, type Slopes } from './slope.ts'

/**
 * `exponent` is the largest that a number may reach, and `factors` the most in a column. All columns make one product
 * while the units, times the sites of a move, are at most `oneProduct`: the weights of a trained model leave room for
 * that. Complex columns do so only while all units would fit one column, since their factors can exceed their growths.
 */
const ranges = {
  f64: { exponent: 680, factors: 64, oneProduct: 512 },
  f32: { exponent: 80, factors: 16, oneProduct: 0 },
}

const MOST_SAFE_MOVES = 1000

/** Each list has a real plane, and an imaginary one if θ is complex. */
export interface Growth {
  /** The units fill rows × columns. The units of the padding have θ = δ = 0, and a factor of 1. */
  readonly rows: number
  readonly columns: number
  /** Whether the columns' products are multiplied. If not, their logarithms are added. */
  readonly oneProduct: boolean
  readonly angles: readonly Node[]
  readonly slopes: Slopes
  /** δ of each unit, and Σ δ, for each row of the slope. */
  readonly steps: readonly Node[]
  readonly totals: readonly Node[]
  /** e^(2δ) for each change of one site. */
  readonly growths: readonly Node[]
  /** e^(−Σ δ) for each change of one site. */
  readonly decays: readonly Node[]
  /** How many moves in a row leave every product in range. */
  readonly safeMoves: Node
}

/**
 * `products` is the slope of θ with the shape [rows, factors, products]. The result is 0 if e^(2θ) itself can be out of
 * range.
 */
function safeMovesOf(theta: Node, slopes: Slopes, products: Node, width: number, exponent: number): Node {
  const magnitude = g.map('abs', slopes.of(theta))
  const [atZero] = g.substitute([theta], (node) => (isInput(node) ? g.filled(node.shape, 0) : undefined))
  const largest = g.reduce('max', g.add(g.map('abs', atZero), g.mul(slopes.bounds.value, g.sum(magnitude, [0]))))
  const growth = g.mul(2 * slopes.bounds.change * width, g.reduce('max', g.sum(g.map('abs', products), [1])))
  const moves = g.div(exponent, g.map('max', growth, exponent / MOST_SAFE_MOVES))
  // With unsigned cases both shares of a unit may shrink together, and the smaller one must not underflow.
  const shrinking = g.mul(2 * slopes.bounds.change * width, g.reduce('max', magnitude))
  const room = g.div(g.sub(exponent, g.mul(2, largest)), g.map('max', shrinking, 1 / MOST_SAFE_MOVES))
  return g.map('select', g.map('less', largest, exponent / 2), slopes.unsigned ? g.map('min', moves, room) : moves, 0)
}

export function growthOf(walk: Walk, { coefficient, theta }: CoshTerm): Growth {
  const { target, width } = walk
  const isComplex = !isZero(split(theta).im)
  const range = ranges[target.precision]
  const columns = Math.ceil(size(theta) / target.width / range.factors) * target.width
  const rows = Math.ceil(size(theta) / columns)
  const fits = isComplex
    ? size(theta) <= range.factors && 4 * size(theta) * width <= range.oneProduct
    : size(theta) * width <= range.oneProduct
  const oneProduct = fits && coefficient.re === 1 && coefficient.im === 0

  const planesOf = (node: Node): Node[] => Object.values(split(node)).slice(0, isComplex ? 2 : 1)
  const angles = planesOf(g.reshape(theta, [size(theta)]))
  const slopes = slopesFor(walk, angles, width === 1)
  const steps = angles.map(slopes.of)
  const [changes] = steps[0].shape
  const padding = new Int32Array(rows * columns).map((_, i) => (i < size(theta) ? i : -1))
  const padded = steps.map((slope) => g.gather(slope, 1, padding))
  const totals = steps.map((slope) => simplify(g.reshape(g.sum(slope, [1]), [changes, 1])))
  const exponentials = (factor: number, planes: readonly Node[]): Node[] => {
    const [re, im] = planes.map(slopes.cases)
    return planesOf(g.map('exp', g.mul(factor, im ? g.map('complex', re, im) : re)))
  }
  const products = oneProduct ? steps[0] : g.reshape(padded[0], [changes, rows, columns])
  return {
    rows,
    columns,
    oneProduct,
    angles,
    slopes,
    steps,
    totals,
    growths: exponentials(2, padded),
    decays: exponentials(-1, totals),
    safeMoves: simplify(safeMovesOf(angles[0], slopes, products, width, range.exponent / (isComplex ? 2 : 1))),
  }
}
