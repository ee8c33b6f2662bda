/**
 * Affine and quadratic terms. An affine term needs no cache. A quadratic term keeps its gradient g, and changes under a
 * move d by d · (g + ½ Δg), since g is affine.
 */
import { filled, scalar } from '../graph/build.ts'
import { isInput } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { cotangents } from '../graph/reverse.ts'
import { simplify } from '../graph/simplify.ts'
import { add, floor, load, mul, real, sub, toReal } from '../kernel/expression.ts'
import { pair } from '../kernel/pair.ts'
import { get, put } from '../lower/batch.ts'
import { spacings } from '../lower/sources.ts'
import { cacheOf, fillsOf, type SingleMovePart, type Walk } from './part.ts'
import { slopesFor } from './slope.ts'

/** The planes are the real part and, if it is wanted, the imaginary one. */
export function affinePart(walk: Walk, planes: readonly Node[]): SingleMovePart {
  const slopes = slopesFor(walk, planes)
  const tables = planes.map(slopes.of)
  return {
    logRatio: (move) => {
      const [re, im] = tables.map((slope) => walk.k.let(slopes.change(slope, move)(0)))
      return pair(re, im)
    },
  }
}

function gradientOf(plane: Node, sites: number): Node {
  const found = [...cotangents(plane, scalar(1), isInput)].find(([node]) => isInput(node))
  return found?.[1] ?? filled([sites], 0)
}

export function quadraticPart(walk: Walk, planes: readonly Node[]): SingleMovePart {
  const { k, space } = walk
  const gradients = planes.map((plane) => simplify(gradientOf(plane, space.size)))
  const slopes = slopesFor(walk, gradients)
  const hessians = gradients.map(slopes.of)
  const caches = gradients.map(() => cacheOf(walk, space.size))
  const spacing = k.table('spacing', spacings(space))
  return {
    fills: fillsOf(gradients, caches),
    logRatio: (move) => {
      const [re, im] = hessians.map((hessian, i) => {
        const change = slopes.change(hessian, move)
        const terms = move.changes.map(({ site, shift }) =>
          mul(toReal(shift), load(spacing, site), add(get(caches[i], site, move.base), mul(0.5, change(site)))),
        )
        return k.let(terms.reduce((a, b) => add(a, b), real(0)))
      })
      return pair(re, im)
    },
    commit: (move) =>
      hessians.forEach((hessian, i) => {
        const change = slopes.change(hessian, move)
        k.parallel([space.size], (j) => put(k, caches[i], j, move.base, add(get(caches[i], j, move.base), change(j))))
      }),
  }
}

/** The sign (−1)^q of a term of a sum, where q is whole and at most quadratic. Its ratio is exact. */
export function signPart(walk: Walk, q: Node): SingleMovePart {
  const part = quadraticPart(walk, [q])
  return {
    ...part,
    logRatio: (move) => {
      const half = walk.k.let(mul(0.5, part.logRatio(move).re))
      return { ...pair(real(0)), multiplier: pair(walk.k.let(sub(1, mul(4, sub(half, floor(half)))))) }
    },
  }
}
