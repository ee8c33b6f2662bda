/** Serves the page's requests, through the library's public calls. */
import { KetgraphError } from '../../dsl/base/error.ts'
import { quickDimension } from '../../dsl/hilbert/basis.ts'
import { stepsOf, type Spec } from '../../dsl/spec/spec.ts'
import { compile, exact, explain, run } from '../../index.ts'
import { problemOf } from '../api/calculation.ts'
import { parseSpec } from '../files/spec-text.ts'
import { LocatedError, type Parsed } from '../files/text.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { estimateRows } from '../statistics/table.ts'
import type { Failure, Reply, Request } from './messages.ts'

/** Spaces up to this size are diagonalised unasked, which takes seconds. */
const MOST_STATES = 2n ** 18n

const reply = (message: Reply): void => postMessage(message)
const counted = (count: number | bigint, noun: string): string =>
  `${count < 1e12 ? count.toLocaleString('en-US') : `about 10^${String(count).length - 1}`} ${noun}${count === 1 ? '' : 's'}`

let stopping = false

async function inspect(spec: Spec): Promise<void> {
  const calculation = compile(spec)
  const { space, model } = problemOf(calculation)
  const states = space.kind === 'discrete' ? quickDimension(space) : undefined
  const explanation = await explain(calculation, { emit: model && 'wgsl' })
  const { operator, emitted, moves, hermitian, nParameters, incremental, layers, sampler, warnings } = explanation
  const facts = [
    states !== undefined && counted(states, 'state'),
    moves !== null && counted(moves, 'move'),
    !hermitian && 'not Hermitian',
    nParameters && counted(nParameters, 'parameter'),
    incremental && 'incremental updates',
    sampler && `sampler ${sampler}`,
  ].filter((fact) => typeof fact === 'string')
  reply({ kind: 'explained', operator, layers: layers ?? '', wgsl: emitted ?? '', facts, warnings })

  const solvable = states !== undefined && states <= MOST_STATES && hermitian
  const solved = solvable
    ? await exact({ ...spec, observables: {}, derived: {}, measureEvery: 1 }, { device: 'js' })
    : undefined
  reply({ kind: 'exact', energy: solved?.energies[0] })
}

async function optimise(spec: Spec, { device }: Extract<Request, { kind: 'run' }>): Promise<void> {
  const result = await run(spec, {
    device,
    showProgress: false,
    callback: (step, entry, { state }) => {
      const steps = stepsOf(spec)
      reply({ kind: 'step', step, steps, energy: entry.Energy as Estimate, device: state.device })
      return !stopping
    },
  })
  const observables = [result.observables, result.derived].flatMap((some) => estimateRows(some))
  const { steps, energy, weights, warnings } = result
  const log = JSON.stringify(result.log)
  reply({ kind: 'finished', steps, energy, observables, warnings, device: result.device, log, weights })
}

function failureOf(error: unknown, parsed?: Parsed): Failure {
  if (!(error instanceof KetgraphError)) throw error
  const located = error instanceof LocatedError ? error : new LocatedError(error, parsed?.locate(error.path))
  return { message: located.message, line: located.position?.line }
}

async function serve(request: Request): Promise<void> {
  stopping = request.kind === 'stop'
  if (request.kind === 'stop') return
  let parsed: Parsed | undefined
  try {
    parsed = await parseSpec(request.text, 'yaml')
    await (request.kind === 'run' ? optimise(parsed.value as Spec, request) : inspect(parsed.value as Spec))
  } catch (error) {
    reply({ kind: 'failed', ...failureOf(error, parsed) })
  }
}

// A fault of ours is reported as an error event, which reaches the page. A rejected promise would not.
onmessage = ({ data }: MessageEvent<Request>) => serve(data).catch(reportError)
