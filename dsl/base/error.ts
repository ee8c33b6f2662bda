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

export class KetgraphError extends Error {
  override readonly name = 'KetgraphError'

  constructor(
    readonly kind: ErrorKind,
    /** What is wrong, as a sentence without its full stop. */
    readonly problem: string,
    /** What to do about the problem, also without a full stop. */
    readonly remedy: string,
    readonly path: Path = [],
  ) {
    super(`${path.length > 0 ? `${showPath(path)}: ` : ''}${problem}. ${remedy}${remedy.endsWith('?') ? '' : '.'}`)
  }

  get badInput(): boolean {
    return inputIsAtFault[this.kind]
  }
}

export type Result<A> = E.Either<KetgraphError, A>

export function fail(kind: ErrorKind, problem: string, remedy: string, path: Path = []): never {
  throw new KetgraphError(kind, problem, remedy, path)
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
  E.mapLeft((e: KetgraphError) => new KetgraphError(e.kind, e.problem, e.remedy, [...path, ...e.path]))

/** Runs a computation. If it fails, these keys of the spec are put in front of the error's path. */
export const within = <A>(path: Path, compute: () => A): A => orThrow(under(...path)(attempt(compute)))
