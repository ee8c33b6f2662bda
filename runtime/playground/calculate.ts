/** A worker's run, scan or evolution. The page draws it from the files that it writes, as `ketgraph report` would. */
import type { Problem } from '../../compiler/problem/problem.ts'
import { fail } from '../../dsl/base/error.ts'
import { stepsOf, type Spec } from '../../dsl/spec/spec.ts'
import { calculationOf, problemOf } from '../api/calculation.ts'
import { evolve } from '../api/evolve.ts'
import { run } from '../api/run.ts'
import { pointPrefix } from '../api/scan-files.ts'
import { pointsOf } from '../api/scan-points.ts'
import { scan, type ScanPoint } from '../api/scan.ts'
import { showTime } from '../evolution/method.ts'
import { decodeCheckpoint } from '../files/checkpoint.ts'
import { decodeLog, History, realPart, type Log } from '../files/log.ts'
import { encodeSummary, summaryOf } from '../files/summary.ts'
import type { Parsed } from '../files/text.ts'
import { counted, isSolvable, kindOf, scanIn, warningsOfText } from './inspect.ts'
import { PREFIX, type Calculate, type Replies } from './messages.ts'
import { platform, reply } from './platform.ts'

type Ending = Replies['finished']
type Options = Pick<Calculate, 'device' | 'exact'> & {
  readonly out: string
  readonly showProgress: boolean
  readonly signal: AbortSignal
  readonly resume: boolean
  readonly params?: string
}

/** The log is sent at most this often, in milliseconds, and so seldom that it takes a fiftieth of the time. */
const [SHORTEST_WAIT, WAIT_PER_COST] = [200, 50]

const writeSummary = ({ written }: Problem, result?: object): Promise<void> =>
  platform.files.write(`${PREFIX}.summary`, encodeSummary(summaryOf(written, result)))

type Watcher = (
  driver: { readonly log: Log; readonly state: { readonly device: string } },
  status: string,
  prefix?: string,
) => Promise<void>

/** Shows the page how a calculation goes. `begin` is called before its first step. */
function watcher(begin: () => Promise<void>): Watcher {
  let next: number | undefined
  return async (driver, status, prefix = PREFIX) => {
    if (next === undefined) await begin()
    const now = performance.now()
    if (now < (next ?? 0)) return
    const { log, state } = driver
    if (Object.keys(log).length > 0) await platform.files.write(`${prefix}.log`, JSON.stringify(log))
    reply({ kind: 'progress', status: `${status} on ${state.device}`, device: state.device })
    next = now + Math.max(SHORTEST_WAIT, WAIT_PER_COST * (performance.now() - now))
  }
}

const checkpoint = async (): Promise<ReturnType<typeof decodeCheckpoint>> =>
  decodeCheckpoint(await platform.files.read(`${PREFIX}.checkpoint`, Infinity))

/** Going on finishes what the spec asks for, and after that adds as much again. */
const nextEnd = (reached: number, length: number): number =>
  length > 0 ? Number(((Math.floor(reached / length + 1e-9) + 1) * length).toPrecision(15)) : reached

async function optimise(problem: Problem, { exact: _, ...options }: Options): Promise<Ending> {
  const steps = options.resume ? nextEnd((await checkpoint()).step, stepsOf(problem.spec)) : stepsOf(problem.spec)
  const watch = watcher(() => writeSummary(problem))
  const result = await run(calculationOf(problem), {
    ...options,
    steps,
    callback: (step, _, driver) => watch(driver, `Step ${step + 1} of ${steps}`),
  })
  const stopped = options.signal.aborted && result.steps < steps
  return {
    stopped,
    status: `${stopped ? 'Stopped after' : 'Finished'} ${counted(result.steps, 'step')} on ${result.device}`,
  }
}

async function follow(problem: Problem, options: Options): Promise<Ending> {
  const length = problem.spec.evolution?.until ?? 0
  const times = options.resume ? new History(decodeLog((await checkpoint()).log)).get('time') : undefined
  const until = options.resume ? nextEnd(Number(realPart(times?.value).at(-1) ?? 0), length) : length
  const watch = watcher(() => writeSummary(problem))
  const result = await evolve(calculationOf(problem), {
    ...options,
    until,
    callback: (_, __, driver) => watch(driver, `${showTime(driver.time)} of ${until}`),
  })
  const [stopped, time] = [result.stopped !== null, result.times.at(-1)]
  const place = time === undefined ? 'before the start was ready' : `at ${showTime(time)}`
  return { stopped, status: `${stopped ? 'Stopped' : 'Finished'} ${place} on ${result.device}` }
}

async function visit(
  problem: Problem,
  { over, constants }: ReturnType<typeof scanIn>,
  options: Options,
): Promise<Ending> {
  const [count, steps] = [pointsOf(over).length, stepsOf(problem.spec)]
  const points: ScanPoint[] = []
  const watch = watcher(() => writeSummary(problem, { points }))
  const result = await scan(calculationOf(problem), over, {
    ...options,
    ...(Object.keys(constants).length > 0 && { constants }),
    callback: (step, _, driver) =>
      watch(
        driver,
        `Point ${points.length + 1} of ${count}, step ${step + 1} of ${steps}`,
        pointPrefix(PREFIX, points.length),
      ),
    async onPoint(point, run) {
      points.push(point)
      if (run) await writeSummary(problem, { points })
    },
  })
  await writeSummary(problem, result)
  const stopped = result.stopped !== null
  return { stopped, status: `${stopped ? `Stopped after ${points.length} of` : 'Finished'} ${counted(count, 'point')}` }
}

export async function calculate(parsed: Parsed, request: Calculate, signal: AbortSignal): Promise<Ending> {
  const { draft, device, earlier } = request
  const problem = problemOf(parsed.value as Spec)
  const kind = kindOf(problem, draft)
  if (earlier && earlier.kind !== kind)
    fail(
      'usage',
      `this ${kind} cannot go on from the ${earlier.kind} that is shown`,
      'Press "Start from its weights" and then Run',
    )
  const params = earlier ? undefined : draft.start
  const prepares = problem.spec.evolution?.start && !earlier && params === undefined
  reply({ kind: 'compiled', calculation: kind, status: prepares ? 'Preparing the start…' : 'Starting…' })
  for (const warning of warningsOfText(parsed)) platform.note(`warning: ${warning}`)
  const exact = request.exact && isSolvable(problem, kind)
  const options = { device, exact, signal, params, out: PREFIX, showProgress: false, resume: earlier !== undefined }
  if (kind === 'scan') return visit(problem, scanIn(draft), options)
  return kind === 'evolution' ? follow(problem, options) : optimise(problem, options)
}
