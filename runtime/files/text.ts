/** Text as people save it, and errors that point at a line of it. */
import { fail, KetgraphError, showExcerpt, type ErrorKind, type Excerpt, type Path } from '../../dsl/base/error.ts'

/** Lines and columns count from 1. */
export interface Position {
  readonly line: number
  readonly column: number
}

/** The position of a value. If that is a formula, `inside` gives the position of a place in it. */
export interface Location extends Position {
  readonly inside?: (excerpt: Excerpt) => Position | undefined
}

export class LocatedError extends KetgraphError {
  readonly position?: Position
  private readonly location?: Location

  constructor(
    error: KetgraphError,
    location?: Location,
    readonly file?: string,
  ) {
    super(error.kind, error.problem, error.remedy, error.path, error.excerpt)
    const { excerpt } = error
    this.location = error instanceof LocatedError ? error.location : location
    const exact = excerpt && this.location?.inside?.(excerpt)
    const position = exact ?? this.location
    this.position = position && { line: position.line, column: position.column }
    if (exact) this.message = this.sentence + showExcerpt(excerpt, { numbered: false })
    const place = [file, position && `line ${position.line}`, exact && `column ${exact.column}`]
      .filter(Boolean)
      .join(', ')
    if (place) this.message = `${place}: ${this.message}`
  }
}

/** The data of a text, and the way back from a place in the data to its line. */
export interface Parsed {
  readonly value: unknown
  /** The position of as much of the path as the text holds. */
  locate(path: Path): Location | undefined
}

export function positionAt(text: string, offset: number): Position {
  let [line, start] = [1, 0]
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', start))
    [line, start] = [line + 1, at + 1]
  return { line, column: offset - start + 1 }
}

export function failAt(text: string, offset: number, kind: ErrorKind, problem: string, remedy: string): never {
  throw new LocatedError(new KetgraphError(kind, problem, remedy), positionAt(text, offset))
}

/** Runs a computation, and names the file, and if possible the line, in any error that it throws. */
export async function inFile<A>(file: string, work: () => A | Promise<A>, locate?: Parsed['locate']): Promise<A> {
  try {
    return await work()
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    throw new LocatedError(error, locate?.(error.path), file)
  }
}

/** UTF-16 shows by its byte-order mark or, as a spec starts in ASCII, by where the zero bytes are. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : 'utf-8'
}

/** A byte of a legacy code page decodes to this character, which is harmless in a comment and refused in a name. */
export const undecodable = '\ufffd'

export function decodeText(bytes: Uint8Array): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes)
  if (text.includes('\0'))
    fail('file', 'this is not text in UTF-8 or UTF-16', 'Check that it is the file you mean, and save it as UTF-8')
  return text
}
