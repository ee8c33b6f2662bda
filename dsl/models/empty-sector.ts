/**
 * Whether any state lies in a sector. The sum ψ(x) = Σ χ[g] φ(g·x) is zero for every φ exactly if, at every x, the weights
 * of the elements that take x to the same configuration add up to zero. On fermions a weight includes the sign of its
 * permutation. One configuration with no symmetry settles the question, so only small or very symmetric spaces are listed.
 */
import { complex, modulus, plus, scaled, toComplex, type Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { seeded } from '../base/random.ts'
import type { Permutations } from '../graph/lattice.ts'
import { distinct, type Permutation } from '../group/permutation.ts'
import { dimension, hasAtMost, listBasis } from '../hilbert/basis.ts'
import { randomConfiguration } from '../hilbert/configuration.ts'
import type { DiscreteSpace } from '../hilbert/space.ts'

export interface Projector {
  /** Permutations of all sites of the space, and the weight of each. */
  readonly elements: Permutations
  readonly weights: readonly Scalar[]
  readonly parity?: number
  /** Whether a permutation of fermions carries its sign. */
  readonly signed: boolean
}

/** The most site values to move in listing a space. A larger space is left to the check of cancellation on the device. */
const MOST_WORK = 2e7
/** Characters that users write out add up to zero only to this share of their size. */
const TOLERANCE = 1e-6

function signOf({ sites }: DiscreteSpace, permutation: Permutation, x: ArrayLike<number>): number {
  const modes = permutation.filter((site) => sites[site].kind === 'fermion' && x[site] === 1)
  let sign = 1
  for (let i = 0; i < modes.length; i++) for (let j = 0; j < i; j++) if (modes[j] > modes[i]) sign = -sign
  return sign
}

/** Whether the weights of some set of terms with equal images do not cancel. */
function survives(images: Permutations, weightOf: (term: number) => Scalar): boolean {
  const { elements, indexOf } = distinct(images)
  const terms = elements.map((): number[] => [])
  images.forEach((image, term) => terms[indexOf(image) as number].push(term))
  return terms.some((equal) => {
    const weights = equal.map((term) => toComplex(weightOf(term)))
    return modulus(weights.reduce(plus, complex(0))) > TOLERANCE * weights.reduce((sum, z) => sum + modulus(z), 0)
  })
}

function isEmpty(space: DiscreteSpace, { elements, weights, parity, signed }: Projector): boolean {
  const positive = weights.every((weight) => typeof weight === 'number' && weight >= 0)
  if (positive && parity !== -1 && !signed) return false
  const order = elements.length
  const hasAmplitude = (x: ArrayLike<number>): boolean => {
    const images = elements.map((permutation) => permutation.map((site) => x[site]))
    const turned = parity ? images.map((y) => y.map((index, site) => space.sites[site].values.length - 1 - index)) : []
    return survives([...images, ...turned], (term) => {
      const sign = signed ? signOf(space, elements[term % order], x) : 1
      return scaled(toComplex(weights[term % order]), term < order ? sign : sign * (parity as number))
    })
  }
  if (hasAmplitude(randomConfiguration(space, seeded(0, 'sector')))) return false
  // A list may hold a permutation several times, with weights that cancel on any space.
  if (!survives(elements, (g) => weights[g])) return true
  if (!hasAtMost(space, MOST_WORK / (order * space.size))) return false
  for (let n = 0; n < dimension(space); n++) if (hasAmplitude(listBasis(space, n, 1))) return false
  return true
}

export function refuseEmptySector(space: DiscreteSpace, projector: Projector): void {
  if (isEmpty(space, projector))
    fail(
      'model',
      'no state lies in this sector: at every configuration of the space, the sum over the symmetries is zero',
      'Take another momentum, parity or set of characters, or another total in hilbert',
    )
}
