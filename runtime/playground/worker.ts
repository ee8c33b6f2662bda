/** Serves the page's requests, and gives each error its place in the spec. */
import { KetgraphError } from '../../dsl/base/error.ts'
import { specKeyOf } from '../../dsl/spec/spec.ts'
import { parseSpec } from '../files/spec-text.ts'
import { LocatedError, type Parsed } from '../files/text.ts'
import { calculate } from './calculate.ts'
import { isJson } from './draft.ts'
import { diagonalise, inspect } from './inspect.ts'
import type { Failure, Request } from './messages.ts'
import { reply, useFiles } from './platform.ts'
import { forThePage, pageOn } from './wording.ts'

let stopper = new AbortController()

function failureOf(error: unknown, parsed?: Parsed): Failure {
  if (!(error instanceof KetgraphError)) throw error
  const located = error instanceof LocatedError ? error : new LocatedError(error, parsed?.locate(error.path))
  const page = error.path.length > 0 ? pageOn(specKeyOf(String(error.path[0]))) : undefined
  return { message: forThePage(located.message), ...located.position, page }
}

async function serve(request: Request): Promise<void> {
  if (request.kind === 'stop') return stopper.abort('Stop was pressed')
  const { signal } = (stopper = new AbortController())
  const { text } = request.draft
  if (text.trim() === '') return reply({ kind: 'failed', message: 'The spec is empty. Write one, or pick an example.' })
  useFiles(request.inputs, request.kind === 'calculate' ? request.earlier?.files : undefined)
  let parsed: Parsed | undefined
  try {
    parsed = await parseSpec(text, isJson(text) ? 'json' : 'yaml')
    if (request.kind === 'inspect')
      reply({ kind: 'inspected', ...(await inspect(parsed, request.draft, request.view)) })
    else if (request.kind === 'diagonalise') reply({ kind: 'diagonalised', energy: await diagonalise(parsed) })
    else reply({ kind: 'finished', ...(await calculate(parsed, request, signal)) })
  } catch (error) {
    reply({ kind: 'failed', ...failureOf(error, parsed) })
  }
}

// A fault of ours is reported as an error event, which reaches the page. A rejected promise would not.
onmessage = ({ data }: MessageEvent<Request>) => serve(data).catch(reportError)
