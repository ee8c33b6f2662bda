/**
 * Low-rank updates of Pf A[r, r], where A is antisymmetric and r lists n modes. A base keeps B = A[r, r]⁻¹. When the
 * particles in slots pᵢ hop to modes tᵢ, let aᵢ = A[r, tᵢ] and vᵢ = B aᵢ. By Wick's theorem the Pfaffian grows by Pf M,
 * where M has a row for each pᵢ and each tᵢ in turn:
 *
 *     M[pᵢ, pⱼ] = −B[pᵢ, pⱼ]      M[pᵢ, tⱼ] = vⱼ[pᵢ]      M[tᵢ, tⱼ] = aⱼ · vᵢ − A[tᵢ, tⱼ]
 *
 * B loses its rows and columns pᵢ, and gains −Uᵀ M⁻¹ U. Row pᵢ of U is −B[pᵢ, ·] and row tᵢ is −vᵢ, but column pᵢ of U is
 * 1 in row tᵢ, and 0 in the others.
 */
import { add, constant, contract, lookup, mul, range, sub, sum, transpose } from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import { pfaffianSlope } from '../graph/matrices.ts'
import { LOG_ZERO, type Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { split, storedPlanes } from '../graph/split.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, minus, pair, plus, reciprocal, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, scratchIn, type Place } from '../lower/batch.ts'
import type { PfaffianTerm } from './decompose.ts'
import { anyActive, logRatioOf, mostHops, onlyIf, particlesOf, signed, total, type Hop } from './hops.ts'
import { cacheOf, fillsOf, UNBOUNDED, type Fill, type Move, type SingleMovePart, type Walk } from './part.ts'

/** The Pfaffian of any ascending list of a small matrix's rows, from the elements above the diagonal. */
function minorsOf(k: Builder, above: (i: number, j: number) => Pair): (rows: readonly number[]) => Pair {
  const known = new Map([['', pair(e.real(1))]])
  const minor = (rows: readonly number[]): Pair => {
    const [first, ...rest] = rows
    const expansion = (): Pair[] =>
      rest.map((j, place) => signed(times(above(first, j), minor(rest.toSpliced(place, 1))), place))
    if (!known.has(rows.join())) known.set(rows.join(), total(k, expansion()))
    return known.get(rows.join()) as Pair
  }
  return minor
}

const transposed = (a: Node): Node => transpose(a, [1, 0])

/** The products that M needs, by the numbers of the hops. */
interface Products {
  /** vᵢ[slot]. */
  image(i: number, slot: Expr): Pair
  /** aⱼ · vᵢ, for i < j. */
  overlap(i: number, j: number): Pair
}

/**
 * A base that serves many moves and never changes keeps the products for all modes that a particle can hop to, so that a
 * ratio needs no loop. Where each site has two modes, these are the n empty ones.
 */
function tabulated(
  walk: Walk,
  { rows, list }: Pick<PfaffianTerm, 'rows' | 'list'>,
  pairing: Node,
  inverse: Node,
  rank: number,
): { fills: Fill[]; of(hops: readonly Hop[], base: Expr): Products } {
  const { read } = inPlanes(walk.k)
  const sums = 'bySite' in list && list.bySite[0].length === 2 && Float64Array.from(list.bySite, ([a, b]) => a + b)
  const empty = sums && sub(constant(rows.shape, { re: sums }), rows)
  const columns = lookup(empty ? transposed(lookup(transposed(pairing), empty)) : pairing, rows)
  const images = contract(inverse, [0, 1], columns, [1, 2], [0, 2])
  const tables = [images, ...(rank > 1 ? [contract(images, [0, 1], columns, [0, 2], [1, 2])] : [])]
  const planes = tables.map((node) => storedPlanes(split(node)))
  const caches = planes.map((some) => some.map((plane) => cacheOf(walk, size(plane))))
  const [, targets] = columns.shape
  return {
    fills: fillsOf(planes.flat(), caches.flat()),
    of: (hops, base) => {
      const target = hops.map(({ slot, to }) => (empty ? slot : to))
      return {
        image: (i, slot) => read(caches[0], e.at(slot, targets, target[i]), base),
        overlap: (i, j) => read(caches[1], e.at(target[i], targets, target[j]), base),
      }
    },
  }
}

export function pfaffianPart(
  walk: Walk,
  { coefficient, logPfaffian, matrix, rows, list }: PfaffianTerm,
): SingleMovePart {
  const { k } = walk
  const [[modes], [n]] = [matrix.shape, rows.shape]
  const rank = mostHops(list, n, walk.width)
  const pairing = simplify(sub(transposed(matrix), matrix))
  const inverse = pfaffianSlope(logPfaffian.args[0])
  const [table, planes] = [pairing, inverse].map((node) => storedPlanes(split(node)))
  const tabulates = !walk.commits && (walk.widths?.length ?? n) >= n
  const products = tabulates ? tabulated(walk, { rows, list }, pairing, inverse, rank) : undefined
  const [inverted, logSize] = [planes.map(() => cacheOf(walk, n * n)), cacheOf(walk, 1)]
  const vectors = (count: number): Place[][] =>
    range(count).map(() => planes.map(() => scratchIn(k, 'vector', 'real', n, { lanes: 1, innermost: false })))
  const [a, v, left, right] = [rank, rank, 2 * rank, 2 * rank].map(vectors)
  const particles = particlesOf(walk, list, n)
  const { read, write } = inPlanes(k)
  const only = e.int(0)
  const isRegular = (base: Expr): Expr => e.less(LOG_ZERO / 2, get(logSize, 0, base))

  const pairingAt = (i: Expr, j: Expr): Pair => {
    const [re, im] = table.map((plane) => walk.shared.element(plane, e.at(i, modes, j)))
    return hold(k, pair(re, im))
  }
  const dot = (term: (slot: Expr) => Pair): Pair => {
    const [re, im] = k.reduce('add', [n], (slot) => Object.values(term(slot)))
    return pair(re, im)
  }

  /** Fills the aᵢ of some hops, and the first `wanted` of their vᵢ. */
  function multiply(hops: readonly Hop[], base: Expr, wanted: number): Products {
    const b = (i: Expr, j: Expr): Pair => read(inverted, e.at(i, n, j), base)
    k.parallel([n], (slot) => {
      const mode = k.let(particles.modeAt(base, slot), 'mode')
      hops.forEach(({ to }, i) => write(a[i], slot, only, signed(pairingAt(to, mode), 1)))
    })
    // B is antisymmetric, so its products can run along its rows.
    if (wanted > 0)
      k.parallel(
        [{ extent: n, jam: Math.ceil((0.75 * walk.target.accumulators) / (wanted * planes.length)) }],
        (column) => {
          const sums = range(wanted).map(() => planes.map(() => k.var(e.real(0), 'sum')))
          k.for(0, n, (slot) => {
            const element = b(slot, column)
            sums.forEach((sum, i) => {
              const next = minus(pair(sum[0], sum[1]), times(element, read(a[i], slot, only)))
              sum.forEach((part, plane) => k.set(part, plane === 0 ? next.re : next.im))
            })
          })
          sums.forEach(([re, im], i) => write(v[i], column, only, pair(re, im)))
        },
      )
    return {
      image: (i, row) =>
        i < wanted ? read(v[i], row, only) : dot((slot) => times(b(row, slot), read(a[i], slot, only))),
      overlap: (i, j) => dot((slot) => times(read(a[j], slot, only), read(v[i], slot, only))),
    }
  }

  /** Finds a move's hops and the minors of M, and fills the first `wanted` of the vᵢ. From amplitude zero, every ratio is 1. */
  function examine(move: Move, wanted: number): { hops: Hop[]; minor: ReturnType<typeof minorsOf> } {
    const { base } = move
    const hops = particles.hops(move, k.let(isRegular(base), 'regular'))
    const b = (i: Expr, j: Expr): Pair => read(inverted, e.at(i, n, j), base)
    const { image, overlap } = products?.of(hops, base) ?? multiply(hops, base, wanted)
    const element = (row: number, column: number): Pair => {
      const [i, j] = [row >> 1, column >> 1]
      if (row % 2 === 0) return column % 2 === 0 ? b(hops[j].slot, hops[i].slot) : image(j, hops[i].slot)
      if (column % 2 === 0) return signed(image(i, hops[j].slot), 1)
      return minus(overlap(i, j), pairingAt(hops[i].to, hops[j].to))
    }
    const above = range(2 * rank).map((column) =>
      range(column).map((row) => {
        const active = e.and(hops[row >> 1].active, hops[column >> 1].active)
        return onlyIf(k, active, element(row, column), Number(row >> 1 === column >> 1))
      }),
    )
    return { hops, minor: minorsOf(k, (row, column) => above[column][row]) }
  }

  const all = range(2 * rank)
  return {
    fragile: true,
    fills: [...fillsOf([split(logPfaffian).re, ...planes], [logSize, ...inverted]), ...(products?.fills ?? [])],
    refresh: particles.refresh,
    magnification: (base) => {
      const [squares] = k.reduce('add', [n * n], (i) => [squaredModulus(read(inverted, i, base))])
      const meanSquare = simplify(mul(1 / modes ** 2, sum(table.map((plane) => mul(plane, plane)).reduce(add))))
      return e.select(isRegular(base), e.mul(squares, walk.shared.element(meanSquare, 0)), UNBOUNDED)
    },
    logRatio: (move) => {
      const { hops, minor } = examine(move, rank - 1)
      return logRatioOf(walk, coefficient, minor(all), () => particles.sign(hops, move.base))
    },
    commit: (move) => {
      const { base } = move
      const { hops, minor } = examine(move, rank)
      const scale = reciprocal(k, minor(all))
      const inverseAt = (i: number, j: number): Pair =>
        signed(times(minor(all.filter((row) => row !== i && row !== j)), scale), i + j + Number(i > j))
      const w = all.map((i) => all.map((j) => (i === j ? pair(e.real(0)) : hold(k, inverseAt(i, j)))))
      const stays = (slot: Expr): Expr => e.all(hops.map((hop) => e.not(e.and(hop.active, e.equal(hop.slot, slot)))))
      k.if(anyActive(hops), () => {
        k.parallel([n], (column) => {
          const kept = k.let(stays(column))
          const u = hops.flatMap(({ slot, active }, i) => {
            const entry = (z: Pair): Pair => onlyIf(k, e.and(active, kept), signed(z, 1))
            const unit = pair(e.select(e.and(active, e.equal(slot, column)), e.real(1), 0))
            return [entry(read(inverted, e.at(slot, n, column), base)), plus(entry(read(v[i], column, only)), unit)]
          })
          all.forEach((i) => {
            write(left[i], column, only, u[i])
            write(
              right[i],
              column,
              only,
              total(
                k,
                w[i].map((z, j) => times(z, u[j])),
              ),
            )
          })
        })
        for (const { slot, active } of hops)
          k.if(active, () =>
            k.parallel([n], (other) =>
              [e.at(slot, n, other), e.at(other, n, slot)].forEach((place) =>
                write(inverted, place, base, pair(e.real(0))),
              ),
            ),
          )
        k.parallel([{ extent: n, jam: Math.ceil(4 / (rank * planes.length)) }, n], (row, column) => {
          const place = e.at(row, n, column)
          const changes = all.map((i) => times(read(left[i], row, only), read(right[i], column, only)))
          write(inverted, place, base, changes.reduce(minus, read(inverted, place, base)))
        })
        particles.commit(hops, base)
      })
    },
  }
}
