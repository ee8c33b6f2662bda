/**
 * log ψ = Σ over i > j of w[i(i − 1)/2 + j] xᵢxⱼ. With `byDistance`, all pairs of sites at one distance share a weight, for
 * each two spins of fermions. The weights are then in the order of the spins, and by rising distance.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { geometryOf, tolerance } from '../graph/geometry.ts'
import { nearestImageDistance } from '../graph/images.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { dtypeKey, family, type Setting } from './definition.ts'

/** The number of weights, and the place of each pair's weight among them: −1 unless i > j. */
interface Sharing {
  readonly count: number
  readonly places: Tensor
}

function eachPairAlone(n: number): Sharing {
  const [i, j] = [t.expandDims(t.range(n), 1), t.range(n)]
  return { count: (n * (n - 1)) / 2, places: t.select(t.less(j, i), t.add(t.mul(i, t.sub(i, 1), 0.5), j), -1) }
}

function pairsByDistance({ space: { size }, lattice }: Setting): Sharing {
  if (!lattice || size % lattice.nSites !== 0)
    return fail('model', 'distances need a graph with the sites of the space', 'Give one', ['byDistance'])
  checkLimit('denseMatrixRows', size, 'the number of sites of a Jastrow factor', 'Use a smaller graph')
  const { nSites } = lattice
  const between = nearestImageDistance(geometryOf(lattice, 'distances'))
  const distances = Array.from({ length: size }, (_, i) =>
    Array.from({ length: i }, (_, j) => between(i % nSites, j % nSites)),
  )
  const shellOf = new Map<number, number>()
  let [shells, last] = [0, -1]
  for (const distance of Float64Array.from(new Set(distances.flat())).sort()) {
    if (distance - last > tolerance * distance) [shells, last] = [shells + 1, distance]
    shellOf.set(distance, shells - 1)
  }
  const spinsOf = (i: number, j: number): number => (Math.floor(i / nSites) * size) / nSites + Math.floor(j / nSites)
  const classes = distances.map((row, i) => row.map((r, j) => spinsOf(i, j) * shells + (shellOf.get(r) as number)))
  const placeOf = new Map(Array.from(Float64Array.from(new Set(classes.flat())).sort(), (key, place) => [key, place]))
  return { count: placeOf.size, places: classes.map((row) => classes.map((_, j) => placeOf.get(row[j]) ?? -1)) }
}

export const jastrow = family(
  c.struct({}, { ...dtypeKey, kernelInit: Initializer, byDistance: c.boolean }),
  ({ kernelInit, byDistance }, on) => {
    const { size } = on.space
    if (size < 2)
      fail('model', 'jastrow needs a pair of sites, and there is one site', 'Take another model, such as rbm')
    const { count, places } = byDistance ? pairsByDistance(on) : eachPairAlone(size)
    const w = t.gather(t.parameter('kernel', [count], { init: kernelInit }), places)
    return { logPsi: t.matmul(t.x, t.matmul(w, t.x)) }
  },
  'complex',
)
