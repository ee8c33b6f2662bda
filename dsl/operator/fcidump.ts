/**
 * The FCIDUMP format of Knowles and Handy: a Fortran namelist, and then one line "value i j k l" for each integral.
 * The orbitals count from 1 and are real, so (ij|kl), in chemists' order, stands for its eight images. With k = l = 0
 * the value is hᵢⱼ, with i alone it is an orbital energy, and with no index it is the core energy.
 */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'

/** The orbitals count from 0. There are two for hᵢⱼ and four for (ij|kl). */
export interface Integral {
  readonly orbitals: readonly number[]
  readonly value: number
}

export interface Molecule {
  readonly nOrbitals: number
  /** The numbers of electrons with spin down and with spin up. */
  readonly electrons: readonly [number, number]
  readonly coreEnergy: number
  /** Each integral is listed once, and stands for its images. */
  readonly integrals: readonly Integral[]
}

/** Two images of one integral may differ by this much, relative to the largest integral. */
const IMAGE_TOLERANCE = 1e-6

const WRITE_AGAIN = 'Write the file again, or mend the line'
const RESTRICTED = 'Write the integrals of restricted orbitals (RHF or ROHF)'

const refuse = (line: number, problem: string, remedy = WRITE_AGAIN): never =>
  fail('file', `line ${line + 1}: ${problem}`, remedy)

const quoted = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text)

/** Fortran writes D for E, and leaves the letter out before an exponent of three digits. */
function fortranNumber(word: string): number {
  const [, mantissa, exponent, bare] =
    /^([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[deq]([-+]?\d+)|([-+]\d{3}))?$/i.exec(word) ?? []
  return Number(`${mantissa}e${exponent ?? bare ?? 0}`)
}

type Header = Pick<Molecule, 'nOrbitals' | 'electrons'> & { readonly lastLine: number }

function readHeader(lines: readonly string[]): Header {
  const first = lines.findIndex((line) => /^[&$]\s*fci(?![a-z])/i.test(line))
  if (first < 0) refuse(0, 'there is no header that starts with &FCI', 'Check that this is an FCIDUMP file')
  const lastLine = lines.findIndex((line, n) => n >= first && /(\/|[&$] *(end)?)[,;]?$/i.test(line))
  if (lastLine < 0) refuse(first, 'the header that starts here has no end', 'Close it with &END or /')
  const header = lines.slice(first, lastLine + 1).join('\n')
  const entry = (key: string): { word: string; line: number } | undefined => {
    const [found, again] = header.matchAll(new RegExp(`\\b${key}\\s*=\\s*([^\\s,;/&$]*)`, 'gi'))
    const lineOf = ({ index }: RegExpExecArray): number => first + header.slice(0, index).split('\n').length - 1
    if (again && again[1] !== found[1]) refuse(lineOf(again), `${key} is given twice`, 'Keep one')
    return found && { word: found[1], line: lineOf(found) }
  }
  const whole = (key: string, fallback?: number): number => {
    const found = entry(key)
    if (!found) return fallback ?? refuse(first, `the header has no ${key}`)
    return /^[-+]?\d{1,9}$/.test(found.word)
      ? Number(found.word)
      : refuse(found.line, `${key} is ${quoted(found.word)}, which is no whole number`)
  }
  for (const [key, what, remedy] of [
    ['UHF', 'unrestricted', RESTRICTED],
    ['IUHF', 'unrestricted', RESTRICTED],
    ['TREL', 'relativistic', 'Write the integrals of real orbitals'],
  ]) {
    const flag = entry(key)
    if (flag && /^(\.?t|[1-9])/i.test(flag.word))
      refuse(flag.line, `${key} marks the integrals as ${what}, and those cannot be read`, remedy)
  }
  const [nOrbitals, total] = [whole('NORB'), whole('NELEC')]
  const twiceSz = whole('MS2', total % 2)
  const electrons = [(total - twiceSz) / 2, (total + twiceSz) / 2] as const
  if (nOrbitals < 1 || !electrons.every((n) => Number.isInteger(n) && n >= 0 && n <= nOrbitals))
    refuse(
      entry('NELEC')?.line ?? first,
      `no state of NORB=${nOrbitals} orbitals has NELEC=${total} and MS2=${twiceSz}`,
    )
  checkLimit('sites', 2 * nOrbitals, 'the number of spin orbitals', 'Use a smaller active space')
  return { nOrbitals, electrons, lastLine }
}

function readIntegral(text: string, line: number, nOrbitals: number): Integral {
  if (text.startsWith('(')) refuse(line, 'the integral is complex', 'Write the integrals of real orbitals')
  const [word, ...words] = text.split(/[\s,;]+/).filter(Boolean)
  const value = fortranNumber(word)
  if (words.length !== 4 || !Number.isFinite(value) || !words.every((index) => /^\+?\d+$/.test(index)))
    refuse(line, `expected a number and four indices, but found ${quoted(text)}`)
  const indices = words.map(Number)
  const beyond = indices.find((index) => index > nOrbitals)
  if (beyond) refuse(line, `there is no orbital ${beyond}, since NORB is ${nOrbitals}`)
  const used = indices.includes(0) ? indices.indexOf(0) : 4
  if (used === 3 || indices.slice(used).some(Boolean))
    refuse(line, `the indices ${indices.join(' ')} name no integral`, 'Count the orbitals from 1')
  return { value, orbitals: indices.slice(0, used).map((index) => index - 1) }
}

const pairNumber = (i: number, j: number): number => (Math.max(i, j) * (Math.max(i, j) + 1)) / 2 + Math.min(i, j)

/** All images of an integral have one key. */
function keyOf([i, j, k, l]: readonly number[]): string {
  const pairs = k === undefined ? [pairNumber(i, j)] : [pairNumber(i, j), pairNumber(k, l)]
  return pairs.sort((a, b) => a - b).join()
}

function parse(text: string): Molecule {
  const lines = text
    // eslint-disable-next-line no-control-regex -- old Windows tools end a file with Ctrl-Z
    .replace(/[\ufeff\x1a]/g, '')
    .replaceAll('\u2212', '-')
    .split(/\r{0,2}\n|\r/)
    .map((line) => line.split(/[!#]|^```/, 1)[0].trim())
  const { lastLine, ...header } = readHeader(lines)
  const listed: Array<Integral & { readonly line: number }> = []
  for (let line = lastLine + 1; line < lines.length; line++)
    if (lines[line]) listed.push({ ...readIntegral(lines[line], line, header.nOrbitals), line })

  const [core, second] = listed.filter(({ orbitals }) => orbitals.length === 0)
  if (!core)
    refuse(
      listed.at(-1)?.line ?? lastLine,
      'the file ends here with no core energy, so it seems to be cut short',
      'Copy the whole file. If the core energy is zero, end the file with the line "0.0 0 0 0 0"',
    )
  if (second)
    refuse(
      second.line,
      `line ${core.line + 1} has the indices 0 0 0 0 too, as between the blocks of unrestricted (UHF) integrals`,
      `${RESTRICTED}, with one core energy`,
    )
  const terms = listed.filter(({ orbitals }) => orbitals.length > 1)
  const largest = terms.reduce((most, { value }) => Math.max(most, Math.abs(value)), 0)
  const distinct = new Map<string, (typeof listed)[number]>()
  for (const integral of terms) {
    const key = keyOf(integral.orbitals)
    const image = distinct.get(key)
    if (!image) distinct.set(key, integral)
    else if (Math.abs(image.value - integral.value) > IMAGE_TOLERANCE * largest)
      refuse(
        integral.line,
        `this integral is ${integral.value}, but its image on line ${image.line + 1} is ${image.value}`,
        "Write the integrals of real, restricted orbitals, in chemists' order",
      )
  }
  return { ...header, coreEnergy: core.value, integrals: [...distinct.values()] }
}

let last: { readonly text: string; readonly molecule: Molecule } | undefined

/** An error starts with the number of its line. The last text is remembered, since several stages ask for the same one. */
export function parseFcidump(text: string): Molecule {
  if (last?.text !== text) last = { text, molecule: parse(text) }
  return last.molecule
}
