/** The library's one error type. An error says where in the input it lies, what is wrong, and what to do about it. */
import * as E from 'fp-ts/lib/Either.js'

/** Each kind of error, and whether the user's input is at fault (exit status 2) or the run failed (1). */
const inputIsAtFault = {
  spec: true,
  graph: true,
  space: true,
  operator: true,
  shape: true,
  model: true,
  sampler: true,
  limit: true,
  file: true,
  usage: true,
  device: false,
  storage: false,
  cluster: false,
  numerical: false,
} as const

export type ErrorKind = keyof typeof inputIsAtFault
export type Path = ReadonlyArray<string | number>

export const showPath = (path: Path): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i === 0 ? key : `.${key}`)).join('')

const sentenceOf = (path: Path, problem: string, remedy: string): string =>
  `${path.length > 0 ? `${showPath(path)}: ` : ''}${problem}. ${remedy}${remedy.endsWith('?') ? '' : '.'}`

/** A place in the text of a formula. */
export interface Excerpt {
  readonly text: string
  readonly offset: number
}

/** An excerpt shows at most this many characters on each side of its place. */
const AROUND = 50

/** The line of a formula with a mark under the place, and its line and column in the formula. */
export function showExcerpt({ text, offset }: Excerpt, { numbered = true } = {}): string {
  const lines = text.slice(0, offset).split('\n')
  const [before, after] = [lines[lines.length - 1], text.slice(offset, offset + AROUND + 1).split('\n')[0]]
  const printable = (part: string): string => part.replace(/\s/g, ' ').replace(/\p{C}/gu, '\ufffd')
  const left = printable(before.length > AROUND ? `…${before.slice(-AROUND)}` : before)
  const right = printable(after.length > AROUND ? `${after.slice(0, AROUND)}…` : after)
  const place = ` line ${lines.length}, column ${before.length + 1} of the formula`
  return `\n    ${(left + right).trimEnd()}\n    ${' '.repeat([...left].length)}^${numbered ? place : ''}`
}

export class KetgraphError extends Error {
  override readonly name = 'KetgraphError'

  constructor(
    readonly kind: ErrorKind,
    /** What is wrong, as a sentence without its full stop. */
    readonly problem: string,
    /** What to do about the problem, also without a full stop. */
    readonly remedy: string,
    readonly path: Path = [],
    /** The place in the formula that stands at the path, if the fault lies in one. */
    readonly excerpt?: Excerpt,
  ) {
    super(sentenceOf(path, problem, remedy))
    if (excerpt) this.message += showExcerpt(excerpt)
  }

  /** The message without its excerpt. */
  protected get sentence(): string {
    return sentenceOf(this.path, this.problem, this.remedy)
  }

  /** The same error, with keys of the spec in front of its path. */
  under(path: Path): KetgraphError {
    return new KetgraphError(this.kind, this.problem, this.remedy, [...path, ...this.path], this.excerpt)
  }

  get badInput(): boolean {
    return inputIsAtFault[this.kind]
  }
}

export type Result<A> = E.Either<KetgraphError, A>

export function fail(kind: ErrorKind, problem: string, remedy: string, path: Path = []): never {
  throw new KetgraphError(kind, problem, remedy, path)
}

export function failIn(excerpt: Excerpt, kind: ErrorKind, problem: string, remedy: string): never {
  throw new KetgraphError(kind, problem, remedy, [], excerpt)
}

/** Runs a computation that may `fail`, and gives its error as a value. Any other exception is a bug, and escapes. */
export function attempt<A>(compute: () => A): Result<A> {
  try {
    return E.right(compute())
  } catch (error) {
    if (error instanceof KetgraphError) return E.left(error)
    throw error
  }
}

export function orThrow<A>(result: Result<A>): A {
  if (E.isLeft(result)) throw result.left
  return result.right
}

/** Puts keys of the spec in front of the path of a result's error. */
export const under = (...path: Path): (<A>(result: Result<A>) => Result<A>) =>
  E.mapLeft((e: KetgraphError) => e.under(path))

/** Runs a computation. If it fails, these keys of the spec are put in front of the error's path. */
export const within = <A>(path: Path, compute: () => A): A => orThrow(under(...path)(attempt(compute)))
