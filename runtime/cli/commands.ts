/** What each command does: it turns its flags into a call of the library, and the result into an outcome. */
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import { make } from '../../dsl/base/codec.ts'
import { Spec, specSchema } from '../../dsl/spec/spec.ts'
import { compile, problemOf, warnOf, withState, type StateOptions } from '../api/calculation.ts'
import * as explaining from '../api/explain.ts'
import * as inspect from '../api/inspect.ts'
import * as api from '../api/run.ts'
import { saveSummary } from '../api/summary-file.ts'
import { alone } from '../cluster/collectives.ts'
import { onFirstRank } from '../cluster/ranks.ts'
import { callback } from '../driver/callbacks.ts'
import { summarise } from '../driver/summary.ts'
import { estimateTable } from '../files/csv.ts'
import { readDataFile } from '../files/data-file.ts'
import { showDuration } from '../loop/progress.ts'
import { nodeTerminal, statusAfter } from '../platform/node-terminal.ts'
import { agree } from '../state/agreement.ts'
import type { Configuration } from '../state/state.ts'
import { prepareCsv } from './csv-file.ts'
import { showWithin } from '../statistics/show.ts'
import { checkRunFiles, prepareOutputFile } from './output-file.ts'
import { measurementRows, showEvaluation, showExplanation, table, type Outcome } from './show.ts'
import { showSpectrum } from './spectrum.ts'
import { locatingErrors, withSpecFile, type SetFlag } from './spec-file.ts'

export { evolve } from './evolve.ts'
export { report } from './report.ts'
export { scan } from './scan.ts'

interface RunFlags extends api.RunOptions, SetFlag {
  readonly out?: string
  readonly saveEvery?: number
  readonly timeout?: number
  readonly exact?: boolean
  readonly quiet?: boolean
  readonly csv?: string
}

export function run(
  path: string,
  { saveEvery, timeout, exact, quiet, csv, set, ...options }: RunFlags,
): Promise<Outcome> {
  const callbacks = timeout ? [callback.timeout(timeout)] : []
  const every = { writeEvery: saveEvery, saveParamsEvery: saveEvery }
  return withSpecFile({ path, set }, compile, async (calculation) => {
    const { device, threads, memory, out } = options
    const onCpu = { device: device === 'webgpu' ? 'auto' : device, threads, memory } as const
    // The spec may name weights, which are inputs too.
    if (out !== undefined) checkRunFiles(out, options.params)
    const writeCsv = await prepareCsv(csv, [path, options.params])
    if (exact) await api.checkOutput(options)
    const lowest = exact ? await inspect.exactEnergy(problemOf(calculation), onCpu) : undefined
    const exactEnergy = lowest?.energy
    // Signals are held until the process ends, so that the result of an interrupted run is printed too.
    const signal = out === undefined ? undefined : nodeTerminal.holdInterrupts().signal
    const asked = { ...options, ...every, signal, callback: callbacks, showProgress: !quiet }
    const { log, parameters: _parameters, weights: _weights, ...result } = await api.run(calculation, asked)
    if (exact && out !== undefined)
      await saveSummary([out], problemOf(calculation).written, log, { ...result, exactEnergy })
    await writeCsv(estimateTable(result))
    const { energy, steps, secondsPerStep, stopped } = result
    const difference = exactEnergy
      ? `, a relative difference of ${Math.abs(energy.mean / exactEnergy - 1).toExponential(1)}`
      : ''
    const text = table([
      ...measurementRows(result, [
        ['Exact energy', lowest && `${showWithin(lowest.energy, lowest.residual)}${difference}`],
      ]),
      ['Steps', `${steps}${secondsPerStep === null ? '' : `, at ${showDuration(secondsPerStep)} each`}`],
      ['Files', out && `${out}.log, ${out}.mpack, ${out}.checkpoint${stopped ? '; go on with --resume' : ''}`],
    ])
    return {
      json: { ...result, exactEnergy },
      text,
      status: signal?.aborted && stopped ? statusAfter(signal.reason) : 0,
    }
  })
}

interface MeasureFlags extends StateOptions, SetFlag {
  readonly ket?: string
  readonly csv?: string
  readonly lanczos?: boolean
}

export const measure = (path: string, { ket, csv, set, lanczos, ...options }: MeasureFlags): Promise<Outcome> =>
  withSpecFile({ path, set }, problemOf, (problem) =>
    withState(problem, { ...options, estimatesOnly: true }, async (state) => {
      const writeCsv = await prepareCsv(csv, [path, options.params, ket])
      if (ket !== undefined) {
        await onFirstRank(state.collectives, () => prepareOutputFile(ket, '--ket', '.npy'))
        const bytes = await state.toNpy()
        await onFirstRank(state.collectives, () => platform.files.write(ket, bytes))
      }
      const result = await summarise(state, { lanczos })
      await writeCsv(estimateTable(result))
      return { json: result, text: table(measurementRows(result)) }
    }),
  )

export const evaluate = (
  path: string,
  { configurations: file, set, ...options }: StateOptions & SetFlag & { readonly configurations: string },
): Promise<Outcome> =>
  withSpecFile({ path, set }, compile, async (calculation) => {
    const { value, locate } = await readDataFile(file)
    agree(await openCollectives(), 'eval', { configurations: value })
    const result = await locatingErrors(
      file,
      ['configurations'],
      ([, ...path]) => locate(path),
      () => inspect.evaluate(calculation, value as Configuration[], options),
    )
    return { json: result, text: showEvaluation(result) }
  })

export const exact = (
  path: string,
  { seed: _seed, params: _params, set, ...options }: StateOptions & SetFlag,
): Promise<Outcome> =>
  withSpecFile(
    { path, set },
    (spec) => make(Spec, spec),
    async (spec) => {
      // Each rank diagonalises alone, but only the first prints.
      agree(await openCollectives(), 'exact', { ...spec, precision: options.precision })
      const result = await inspect.exact(spec, options)
      return { json: result, text: showSpectrum(result) }
    },
  )

export const explain = (
  path: string,
  { emit, precision, set }: explaining.ExplainOptions & SetFlag,
): Promise<Outcome> =>
  withSpecFile({ path, set }, compile, async (calculation) => {
    const result = await explaining.explain(calculation, { emit, precision })
    if (platform.isFirstProcess()) warnOf(problemOf(calculation), alone)
    return { json: result, text: showExplanation(result) }
  })

export async function schema(): Promise<Outcome> {
  const json = specSchema()
  return { json, text: JSON.stringify(json, null, 2) }
}

export async function playground(
  _: string,
  { port, out }: { readonly port?: number; readonly out?: string },
): Promise<Outcome> {
  const { servePlayground, writePlayground } = await import('./playground.ts')
  return out === undefined ? servePlayground(port) : writePlayground(out)
}
