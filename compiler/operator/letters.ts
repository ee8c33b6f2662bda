/** One site's part of a term, f(x) |x⟩⟨x + shift|, as a sum of products of the operators that have names there. */
import { stepped, type Ring } from './algebra/ring.ts'
import { cleaned, isZero, minus, over, plus, times, weight, ZERO, type Weight } from './algebra/weight.ts'
import { raising, type LadderKind, type SpinKind } from './sites.ts'

export interface Letter {
  readonly kind: SpinKind | LadderKind
  readonly site: number
  readonly power: number
}

export interface Spelling {
  readonly weight: Weight
  readonly letters: readonly Letter[]
}

/** How a flip of a spin ½ or a qubit is written: with X and Y, or with σ⁺ and σ⁻. */
export type Style = 'pauli' | 'ladder'

type Powers = ReadonlyArray<readonly [Letter['kind'], number]>
type Expansion = Array<readonly [Weight, Powers]>

function twoLevels([a, b]: readonly Weight[], flips: boolean, ofSpin: boolean, style: Style): Expansion {
  const [mean, half] = [times(weight(0.5), cleaned(plus(a, b))), times(weight(0.5), minus(a, b))]
  const pair = (first: Weight, one: Letter['kind'] | undefined, second: Weight, other: Letter['kind']): Expansion => [
    [first, one ? [[one, 1]] : []],
    [second, [[other, 1]]],
  ]
  if (!flips) return ofSpin ? pair(mean, undefined, half, 'sigmaz') : pair(a, undefined, minus(b, a), 'number')
  if (!ofSpin) return pair(a, 'destroy', b, 'create')
  return style === 'ladder'
    ? pair(a, 'sigmap', b, 'sigmam')
    : pair(mean, 'sigmax', times(weight({ re: 0, im: 1 }), half), 'sigmay')
}

/** The a_p in g(u) = Σ a_p u(u − 1)…(u − p + 1), from g(0), g(1), …. */
function newton(values: readonly Weight[]): Weight[] {
  const coefficients: Weight[] = []
  for (let left = values; !left.every(isZero);) {
    const [before, order] = [left, weight(coefficients.push(left[0]))]
    left = before.slice(1).map((value, u) => over(minus(value, before[u]), order))
  }
  return coefficients
}

/** With u the lower of the two indices, f is a polynomial g(u) times the element of a power of a ladder operator. */
function manyLevels(values: readonly Weight[], shift: number, ofSpin: boolean): Expansion {
  const [d, up, down] = [values.length, Math.max(0, shift), Math.max(0, -shift)]
  const ladder = (u: number): number =>
    Array.from({ length: up + down }, (_, n) => (ofSpin ? raising(u + n, d) : Math.sqrt(u + n + 1))).reduce(
      (a, b) => a * b,
      1,
    )
  const g = newton(values.slice(down, d - up).map((value, u) => over(value, weight(ladder(u)))))
  if (!ofSpin)
    return g.map((a, p) => [
      a,
      shift === 0 && p === 1
        ? [['number', 1]]
        : [
            ['create', p + down],
            ['destroy', p + up],
          ],
    ])
  // Horner's rule, with u = (d − 1 − σᶻ)/2 − down.
  const inZ = g.reduceRight<Weight[]>(
    (higher, a, p) =>
      [...higher, ZERO].map((c, n) =>
        cleaned(plus(times(c, weight((d - 1) / 2 - down - p)), n === 0 ? a : times(higher[n - 1], weight(-0.5)))),
      ),
    [],
  )
  return inZ.map((a, p) => [
    a,
    [
      ['sigmaz', p],
      ['sigmap', up],
      ['sigmam', down],
    ],
  ])
}

/** `shift` is the move's shift on this site, if the move changes the site. `given` lists f, which is 1 by default. */
export function spell(
  ring: Ring,
  site: number,
  shift: number | undefined,
  given: readonly Weight[] | undefined,
  style: Style,
): Spelling[] {
  const { kind, values: levels } = ring.space.sites[site]
  const values = given ?? levels.map((_, x) => weight(Number(stepped(x, shift ?? 0) in levels)))
  const ofSpin = kind === 'spin' || kind === 'qubit'
  const expansion =
    levels.length === 2 ? twoLevels(values, shift === 0, ofSpin, style) : manyLevels(values, shift ?? 0, ofSpin)
  return expansion
    .filter(([w]) => !isZero(w))
    .map(([w, powers]) => ({
      weight: w,
      letters: powers.flatMap(([name, power]) => (power ? { kind: name, site, power } : [])),
    }))
}
