/** The normal forms of the operators on named sites: spin and ladder operators, matrices and Pauli strings. */
import type { Scalar } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { modesAt, type Site } from '../../dsl/hilbert/space.ts'
import { chainOf, linksOf } from './algebra/chain.ts'
import { coefficientIn, dropZeroMoves, zeroForm, type Form } from './algebra/form.ts'
import { addProduct, addTerm, onSite, productOf, term } from './algebra/polynomial.ts'
import { cached, type Factor, type Move, type Polynomial, type Ring, type Step, type Table } from './algebra/ring.ts'
import { fromValues, statesOf } from './algebra/table.ts'
import { isZero, MINUS_ONE, ONE, times, weight, ZERO, type Weight } from './algebra/weight.ts'

export type SpinKind = 'sigmax' | 'sigmay' | 'sigmaz' | 'sigmap' | 'sigmam'
export type LadderKind = 'create' | 'destroy' | 'number'

/** ⟨x|σ⁺|x + 1⟩ for a spin of d levels. */
export const raising = (x: number, d: number): number => Math.sqrt((x + 1) * (d - 1 - x))

/** ⟨x|O|x + shift⟩ on a site of d levels, by the shift. */
const bands: Record<SpinKind | LadderKind, Partial<Record<-1 | 0 | 1, (x: number, d: number) => Scalar>>> = {
  sigmax: { 1: raising, [-1]: (x, d) => raising(x - 1, d) },
  sigmay: { 1: (x, d) => ({ re: 0, im: -raising(x, d) }), [-1]: (x, d) => ({ re: 0, im: raising(x - 1, d) }) },
  sigmaz: { 0: (x, d) => d - 1 - 2 * x },
  sigmap: { 1: raising },
  sigmam: { [-1]: (x, d) => raising(x - 1, d) },
  create: { [-1]: Math.sqrt },
  destroy: { 1: (x) => Math.sqrt(x + 1) },
  number: { 0: (x) => x },
}

const nouns: Record<Site['kind'], string> = {
  spin: 'a spin',
  qubit: 'a qubit',
  boson: 'a boson',
  fermion: 'a fermion mode',
}

export const zOn = (ring: Ring, site: number): Factor => ring.local(site, ring.scaled([ONE, MINUS_ONE]).table as Table)

/** The Jordan-Wigner sign of a move, as a string of Z. An operator that lacks the sign is multiplied by this string. */
export function parityString(ring: Ring, move: Move): Polynomial {
  const modes = linksOf(move).flatMap(({ fermion, position }) => (fermion ? [position] : []))
  const factors: Factor[] = []
  for (let upper = modes.length - 1; upper >= 0; upper -= 2)
    for (let site = modes[upper] - 1; site >= (modes[upper - 1] ?? 0); site--)
      if (ring.space.sites[site].kind === 'fermion') factors.push(zOn(ring, site))
  ring.spend(factors.length)
  return term(chainOf(factors.reverse()))
}

export function checkSite(ring: Ring, site: number, ...path: Array<string | number>): number {
  const { size } = undoubled(ring.space)
  if (site >= size) fail('operator', `there is no site ${site}`, `Give one from 0 to ${size - 1}`, path)
  return site
}

/** The mode of an orbital, if the site holds fermions with spin; otherwise the site itself. */
export function modeOf(ring: Ring, site: number, sz: number | undefined): number {
  const run = modesAt(ring.space, site)
  if (!run || run.nBlocks === 1) {
    if (sz) fail('operator', `site ${site} holds no fermions with spin`, 'Remove sz', ['sz'])
    return site
  }
  const choices = Array.from({ length: run.nBlocks }, (_, block) => 2 * block + 1 - run.nBlocks)
  const remedy = `Give sz, twice the projection of the spin: one of ${choices.join(', ')}`
  if (sz === undefined) fail('operator', 'these fermions have spin, and sz is missing', remedy, ['sz'])
  if (!choices.includes(sz)) fail('operator', `no component of these fermions has sz = ${sz}`, remedy, ['sz'])
  if (site >= run.from + run.nOrbitals)
    fail('operator', `there is no orbital ${site}`, `Give one from ${run.from} to ${run.from + run.nOrbitals - 1}`, [
      'site',
    ])
  return site + choices.indexOf(sz) * run.nOrbitals
}

export function siteForm(ring: Ring, kind: SpinKind | LadderKind, site: number): Form {
  const [holds, d] = [ring.space.sites[site].kind, ring.levels(site)]
  const ofSpin = kind.startsWith('sigma')
  if (ofSpin ? holds === 'boson' && d !== 2 : holds === 'spin') {
    const remedy = `Use ${ofSpin ? 'create, destroy or number' : 'sigmap, sigmam or sigmaz'}, or another site`
    fail('operator', `${kind} does not act on site ${site}, which is ${nouns[holds]}`, remedy, ['site'])
  }
  const rows = new Map<Move, Weight[]>()
  for (const shift of [0, 1, -1] as const) {
    const element = bands[kind][shift]
    if (!element) continue
    const row = cached(rows, chainOf(shift ? [ring.step(site, shift)] : []), () => Array<Weight>(d).fill(ZERO))
    for (let x = Math.max(0, -shift); x < Math.min(d, d - shift); x++) row[x] = weight(element(x, d))
  }
  const form: Form = { moves: new Map(), written: rows.size }
  for (const [move, row] of rows) {
    const p = onSite(ring, site, row)
    form.moves.set(move, ofSpin && holds === 'fermion' ? productOf(ring, p, parityString(ring, move)) : p)
  }
  return dropZeroMoves(form)
}

/** `elements` lists a square matrix row by row. */
export function matrixForm(ring: Ring, sites: readonly number[], elements: readonly Weight[]): Form {
  if (new Set(sites).size < sites.length)
    fail('operator', `the sites ${sites.join(', ')} are not distinct`, 'Write two factors on one site as a product', [
      'sites',
    ])
  const states = statesOf(ring, sites)
  if (elements.length !== states * states) {
    const has = `${sites.length > 1 ? 'these sites have' : 'this site has'} ${states} states`
    fail(
      'operator',
      `the matrix has ${Math.sqrt(elements.length)} rows, and ${has}`,
      `Give a matrix of ${states} × ${states}`,
      ['matrix'],
    )
  }
  ring.spend(states * states)
  const sorted = sites.toSorted((a, b) => a - b)
  const strides = sorted.map((site) => statesOf(ring, sites.slice(sites.indexOf(site) + 1)))
  const digits = Array.from({ length: states }, (_, state) =>
    sorted.map((site, i) => Math.floor(state / strides[i]) % ring.levels(site)),
  )
  const rows = new Map<Move, Weight[]>()
  digits.forEach((from, r) => {
    const at = sorted.reduce((index, site, i) => index * ring.levels(site) + from[i], 0)
    digits.forEach((to, c) => {
      const element = elements[r * states + c]
      if (isZero(element)) return
      const steps = sorted.flatMap((site, i) => (to[i] === from[i] ? [] : ring.step(site, to[i] - from[i])))
      cached(rows, chainOf(steps), () => Array<Weight>(states).fill(ZERO))[at] = element
    })
  })
  const form: Form = { moves: new Map(), written: rows.size }
  const signed = sites.some((site) => ring.space.sites[site].kind === 'fermion')
  for (const [move, values] of rows) {
    const p = fromValues(ring, sorted, values)
    form.moves.set(move, signed ? productOf(ring, p, parityString(ring, move)) : p)
  }
  return form
}

const POWERS_OF_MINUS_I = [ONE, weight({ re: 0, im: -1 }), MINUS_ONE, weight({ re: 0, im: 1 })]

/** As a row, Y is −i Z followed by a flip. */
export function pauliForm(ring: Ring, strings: readonly string[], weights: readonly Weight[]): Form {
  const form = { ...zeroForm(), written: strings.length }
  const { size, fermions } = undoubled(ring.space)
  const z = ring.scaled([ONE, MINUS_ONE]).table as Table
  strings.forEach((text, n) => {
    if (text.length !== size)
      fail('operator', `the string has ${text.length} letters, and the space ${size} sites`, 'Give one for each site', [
        'strings',
        n,
      ])
    const [steps, factors]: [Step[], Factor[]] = [[], []]
    let ys = 0
    for (let site = 0; site < size; site++) {
      const letter = text[site]
      if (letter === 'I') continue
      if (ring.levels(site) !== 2)
        fail('operator', `${letter} acts on site ${site}, which has ${ring.levels(site)} states`, 'Put I there', [
          'strings',
          n,
        ])
      if (letter !== 'Z') steps.push(ring.step(site, 1))
      if (letter !== 'X') factors.push(ring.local(site, z))
      if (letter === 'Y') ys++
    }
    const move = chainOf(steps)
    const w = times(weights[n], POWERS_OF_MINUS_I[ys % 4])
    if (fermions.length === 0) addTerm(coefficientIn(form, move), chainOf(factors), w)
    else addProduct(ring, coefficientIn(form, move), term(chainOf(factors), w), parityString(ring, move))
  })
  return dropZeroMoves(form)
}
