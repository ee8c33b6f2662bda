/** Terms as a physicist writes them: −2 X₀ X₁, 0.5i c†₀↑ c₁↑. Shared sums are named S₁, S₂, … as they are met. */
import type { Complex } from '../../dsl/base/complex.ts'
import { modesAt } from '../../dsl/hilbert/space.ts'
import { cached, type Move, type Polynomial, type Ring, type Shared } from './algebra/ring.ts'
import type { Letter } from './letters.ts'
import { wordsOf, type Bracket, type Word } from './words.ts'

const digitsIn = (digits: string) => (n: number) => String(n).replace(/\d/g, (digit) => digits[Number(digit)])
const [subscript, superscript] = [digitsIn('₀₁₂₃₄₅₆₇₈₉'), digitsIn('⁰¹²³⁴⁵⁶⁷⁸⁹')]

/** The first symbol is for a spin ½ or a fermion, and the second for a larger spin or a boson. */
const symbols: Record<Letter['kind'], readonly [string, string]> = {
  sigmax: ['X', 'σˣ'],
  sigmay: ['Y', 'σʸ'],
  sigmaz: ['Z', 'σᶻ'],
  sigmap: ['σ⁺', 'σ⁺'],
  sigmam: ['σ⁻', 'σ⁻'],
  create: ['c†', 'b†'],
  destroy: ['c', 'b'],
  number: ['n', 'n'],
}

const digits = (x: number): string => String(Number(Math.abs(x).toPrecision(10)))

/** A term with its sign in front, as in "+ 2 X₀". */
export function signedTerm({ re, im }: Complex, product: string): string {
  const imaginary = `${digits(im) === '1' ? '' : digits(im)}i`
  const both = re !== 0 && im !== 0
  const number = both
    ? `(${re < 0 ? '−' : ''}${digits(re)} ${im < 0 ? '−' : '+'} ${imaginary})`
    : im === 0
      ? digits(re)
      : imaginary
  return [
    !both && re + im < 0 ? '−' : '+',
    ...(number === '1' && product ? [] : [number]),
    ...(product ? [product] : []),
  ].join(' ')
}

export function joined(terms: readonly string[], most = Infinity): string {
  const text = terms.slice(0, most).join(' ').replace(/^\+ /, '').replace(/^− /, '−') || '0'
  return terms.length > most ? `${text} + … (${(terms.length - most).toLocaleString('en-US')} more)` : text
}

/** The site as an operator names it: for a fermion with spin, the orbital and twice the spin's projection. */
export function addressOf({ space }: Ring, site: number): { site: number; sz?: number; components?: number } {
  const run = modesAt(space, site)
  if (!run || run.nBlocks === 1) return { site }
  const block = Math.floor((site - run.from) / run.nOrbitals)
  return { site: site - block * run.nOrbitals, sz: 2 * block + 1 - run.nBlocks, components: run.nBlocks }
}

const MOST_PIECES = 100

export class Writer {
  readonly names = new Map<Shared, string>()

  constructor(private readonly ring: Ring) {}

  terms(move: Move, p: Polynomial): string[] {
    return wordsOf(this.ring, move, p).map((word) => signedTerm(word.weight, this.product(word)))
  }

  private product({ sums, pieces }: Pick<Word, 'sums' | 'pieces'>): string {
    const named = [...new Set(sums)].map((sum) => {
      const power = sums.filter((other) => other === sum).length
      return cached(this.names, sum, () => `S${subscript(this.names.size + 1)}`) + (power > 1 ? superscript(power) : '')
    })
    const shown = pieces.slice(0, MOST_PIECES).map((piece) => this.piece(piece))
    return [...named, ...shown, ...(pieces.length > MOST_PIECES ? ['…'] : [])].join(' ')
  }

  private piece(piece: Letter | Bracket): string {
    if ('sum' in piece)
      return `(${joined(piece.sum.map(({ weight, letters }) => signedTerm(weight, this.product({ sums: [], pieces: letters }))))})`
    const { kind, values } = this.ring.space.sites[piece.site]
    const { site, sz, components } = addressOf(this.ring, piece.site)
    const spin = sz === undefined ? '' : components === 2 ? (sz > 0 ? '↑' : '↓') : `(${sz})`
    const name = `${symbols[piece.kind][kind === 'boson' || values.length > 2 ? 1 : 0]}${subscript(site)}${spin}`
    return piece.power > 1 ? `(${name})${superscript(piece.power)}` : name
  }
}

/** The first few terms of a move, for an error message. */
export const showMove = (ring: Ring, move: Move, p: Polynomial): string => joined(new Writer(ring).terms(move, p), 4)
