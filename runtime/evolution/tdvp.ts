/**
 * Steps by the time-dependent variational principle: Re S dθ/dt = Re ⟨O* (G_loc − ⟨G_loc⟩)⟩, under a Runge-Kutta method.
 * Each stage draws samples of its own.
 *
 * The error of a step is measured with S, so parameters that do not change the ket do not count. The slopes are noisy,
 * and their noise passes for an error that is linear in the step, which no shorter step would cure. So the error may
 * exceed the tolerance by what the noise explains. Before a step is shortened, the noise is also measured, from a second
 * set of samples at its start.
 */
import { modelOf } from '../../compiler/problem/problem.ts'
import type { Complex, Planes } from '../../dsl/base/complex.ts'
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import type { ResolvedEvolution } from '../../dsl/spec/evolution.ts'
import { addTo, sum } from '../devices/common/vectors.ts'
import type { Velocity, VelocityOptions } from '../sr/velocity.ts'
import { checkFirstStep } from '../state/rounding.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { clamped, nextTime, showTime, type Flow, type Method, type Moment, type Moved } from './method.ts'
import { combine, stepFactor, tableaus, type Tableau } from './tableaus.ts'
import { refuseUnseenMotion, watchForZeros } from './unseen.ts'

/** `auto` estimates the error of an Euler step and takes a Heun step, whose error is far smaller. */
const DEFAULT_TOLERANCE = { auto: 1e-3, embedded: 1e-5 }
/** An error may exceed the tolerance by this many standard deviations of its noise. */
const DEVIATIONS = 2
/** No slope counts as more exact than this share of the spread of G, nor than an estimate from the same samples. */
const ROUNDING = { f64: 1e-9, f32: 1e-3 }
/** An adaptive step is no shorter than this share of `dt`. */
const SHORTEST = 1e-6
const FEWEST_DRIVEN_STEPS = 50
/** If a fit could match more than this share of the different samples, its residual is taken from new samples. */
const OVERFITTING = 1 / 3
const STEPS_BETWEEN_TESTS = 4
/** Where chains hardly move, one sample on a near zero can hide all the others, so a start is examined on several draws. */
const STUCK = { acceptance: 0.02, draws: 6 }
/** The estimate of a fixed step's error counts from here on. Below, it is that of a cruder method and says little. */
const LARGEST_ESTIMATE = 0.01

/** dθ/dt in one state. Its lengths are divided by the extent of the system. */
interface Slope extends Velocity {
  readonly state: DrivenState
  readonly mean: Estimate
  /** Whether the fit has so much freedom that its own samples do not show its residual. */
  readonly overfits: boolean
}

interface Attempt {
  readonly vector: Float64Array
  readonly last: Slope
  readonly residual: number
  /** The estimate of the error, and the typical noise of one slope. */
  readonly error: number
  readonly noise: number
}

const timesNumber = ({ re, im }: Planes, z: Complex): Required<Planes> => ({
  re: re.map((x, i) => z.re * x - z.im * (im?.[i] ?? 0)),
  im: re.map((x, i) => z.im * x + z.re * (im?.[i] ?? 0)),
})

/** The number of different samples, as far as their local values tell them apart. A symmetry makes samples alike too. */
function distinctAmong({ collectives }: DrivenState, { re, im }: Planes): number {
  return new Set(Float32Array.from(collectives.gather(re.map((x, i) => x + Math.PI * (im?.[i] ?? 0))))).size
}

function slopeOf({ generator, extent }: Flow, state: DrivenState, options: VelocityOptions): Promise<Slope> {
  return state.withEnsemble(async (ensemble) => {
    const local = await ensemble.localValues(state.problem.operator(generator.operator(state.problem)))
    const [mean, values] = [ensemble.estimate(local), timesNumber(local, generator.factor)]
    await checkFirstStep(ensemble)
    const { direction, residual, noise, capacity, length } = await ensemble.withBatch('velocity', (jacobian, batch) =>
      jacobian.velocity(batch, values, options),
    )
    // A model with a fixed phase follows nothing of the imaginary part.
    const lost = modelOf(state.problem).mode === 'real' ? ensemble.estimate({ re: values.im }).variance : 0
    const share = Math.max(ROUNDING[state.precision], state.kind === 'fullSum' ? 0 : state.nSamples ** -0.5)
    const least = share * Math.sqrt(mean.variance)
    return {
      state,
      mean,
      direction,
      capacity,
      overfits: capacity > 0 && capacity > OVERFITTING * distinctAmong(state, local),
      residual: Math.sqrt(residual ** 2 + lost) / extent,
      noise: Math.max(noise, Number.isFinite(least) ? least : 0) / extent,
      length: length / extent,
    }
  })
}

const regularisation = ({ diagShift, cutoff, signalToNoise }: ResolvedEvolution): VelocityOptions => ({
  diagShift,
  cutoff,
  signalToNoise,
})

const isFinite = (vector: Float64Array): boolean => Number.isFinite(sum(vector))

/** One step from the state of the slope `first`. It gives nothing if a stage is not finite. */
async function attemptStep(
  flow: Flow,
  settings: ResolvedEvolution,
  { a, b, c, e }: Tableau,
  first: Slope,
  [time, end]: readonly [number, number],
): Promise<Attempt | undefined> {
  const [h, start, slopes, directions] = [end - time, first.state.vector, [first], [first.direction]]
  const zero = new Float64Array(first.direction.length)
  for (const [i, row] of a.entries()) {
    const vector = combine(start, h, row, directions)
    if (!isFinite(vector)) return undefined
    const state = flow.stateAt(slopes[i].state, vector, c[i + 1] === 1 ? end : time + c[i + 1] * h)
    const measure = i + 1 < a.length ? undefined : (own: Float64Array) => combine(zero, 1, e, [...directions, own])
    slopes.push(await slopeOf(flow, state, { ...regularisation(settings), measure }))
    directions.push(slopes[i + 1].direction)
  }
  const [vector, last] = [combine(start, h, b, directions), slopes[a.length]]
  if (!isFinite(vector) || !Number.isFinite(last.length)) return undefined
  const rate = b.reduce((mean, weight, i) => mean + weight * slopes[i].residual, 0)
  return {
    vector,
    last,
    residual: h * Math.max(0, rate),
    error: a.length > 0 ? h * last.length : 0,
    // A stage that has gone astray may have any noise, and must not excuse its own error.
    noise: Math.min(first.noise, last.noise),
  }
}

/** The part of a step's estimated error that noise explains. */
const excused = ({ e }: Tableau, h: number, noise: number): number => DEVIATIONS * Math.hypot(...e) * h * noise

const notFinite = (time: number, remedy: string): KetgraphError =>
  new KetgraphError('numerical', `the step from ${showTime(time)} is not finite, so the evolution ends there`, remedy)

async function fixedStep(flow: Flow, at: Moment, tableau: Tableau, first: Slope): Promise<Moved | KetgraphError> {
  const time = nextTime(at)
  const step = await attemptStep(flow, at.settings, tableau, first, [at.time, time])
  const remedy = 'Leave the integrator out, so that steps are split where they must be, or give a smaller dt'
  if (!step) return notFinite(at.time, remedy)
  const moved = { state: flow.stateAt(step.last.state, step.vector, time), time, residual: step.residual }
  const stepError = step.error - excused(tableau, time - at.time, step.noise)
  if (!(stepError > LARGEST_ESTIMATE)) return moved
  const text = `The step from ${showTime(at.time)} is too long: its stages disagree by ${stepError.toPrecision(2)}. ${remedy}.`
  return { ...moved, stepError, warning: { kind: 'long step', text } }
}

export function tdvp(flow: Flow): Method {
  /** The last stage of a step, where that is the first stage of the next. */
  let known: { readonly slope: Slope; readonly settings: ResolvedEvolution } | undefined
  const slopeAt = async (state: DrivenState, settings: ResolvedEvolution): Promise<Slope> =>
    known?.slope.state === state && known.settings === settings
      ? known.slope
      : slopeOf(flow, state, regularisation(settings))

  /** One accepted step towards `end`, which it tries with the length `trial`. */
  async function adaptiveStep(
    settings: ResolvedEvolution,
    given: Slope,
    [start, end]: readonly [number, number],
    trial: number,
  ): Promise<Required<Omit<Moved, 'warning' | 'stepError'>> | KetgraphError> {
    const { integrator, dt, tolerance = DEFAULT_TOLERANCE[integrator === 'auto' ? 'auto' : 'embedded'] } = settings
    const tableau: Tableau = tableaus[integrator === 'auto' ? 'heun' : integrator]
    let [first, measured] = [given, 0]
    const allowed = (h: number, { noise }: Attempt): number =>
      tolerance + excused(tableau, h, Math.max(noise, measured))
    const rejected: Array<readonly [h: number, step: Attempt]> = []
    while (isFinite(first.direction) && trial >= SHORTEST * Math.min(dt, settings.until)) {
      // `auto` cuts what is left of its interval into equal steps.
      const h = integrator === 'auto' ? (end - start) / Math.ceil((end - start) / trial - 1e-6) : trial
      const time = clamped(start + h, end, h)
      const step = await attemptStep(flow, settings, tableau, first, [start, time])
      const ratio = (): number => (step ? step.error / allowed(time - start, step) : Infinity)
      if (step && ratio() > 1 && first.state.kind === 'monteCarlo') {
        rejected.push([time - start, step])
        const again = flow.stateAt(step.last.state, first.state.vector, start)
        const measure = (own: Float64Array): Float64Array => addTo(own.slice(), -1, given.direction)
        first = await slopeOf(flow, again, { ...regularisation(settings), measure })
        measured = Math.max(measured, Math.min(first.length / Math.SQRT2, Math.sqrt(first.mean.variance) / flow.extent))
      }
      const next = (time - start) * stepFactor(tableau, ratio())
      if (step && ratio() <= 1) {
        const endsAtLastStage = tableau.b === tableau.a.at(-1)
        known = endsAtLastStage ? { slope: step.last, settings } : undefined
        const state = endsAtLastStage ? step.last.state : flow.stateAt(step.last.state, step.vector, time)
        // Nothing speaks against a step that the end has cut short, or whose error has turned out to be noise.
        const isNoisy = allowed(time - start, step) > 2 * tolerance
        const cleared = rejected.filter(([h, earlier]) => earlier.error <= allowed(h, earlier)).map(([h]) => h)
        const longest = Math.max(next, next > time - start || isNoisy ? trial : 0, ...cleared)
        return { state, time, residual: step.residual, trial: longest }
      }
      trial = next
    }
    if (!isFinite(first.direction)) return notFinite(start, 'Check that the model and the Hamiltonian are finite there')
    return new KetgraphError(
      'numerical',
      `at ${showTime(start)} even a step of ${trial.toExponential(0)} misses the tolerance, so the evolution ends there`,
      'Give a larger tolerance, a larger cutoff or a diagShift; or a smaller dt, if the motion is truly so fast',
    )
  }

  /** Heun steps from one multiple of `dt` to the next: as many as the tolerance needs. */
  async function splitStep(at: Moment, first: Slope): Promise<Moved | KetgraphError> {
    const [end, { settings }] = [nextTime(at), at]
    let moved = { state: at.state, time: at.time, residual: 0, trial: at.trial ?? settings.dt }
    while (moved.time < end) {
      const slope = moved.time === at.time ? first : await slopeAt(moved.state, settings)
      const step = await adaptiveStep(settings, slope, [moved.time, end], moved.trial)
      if (step instanceof KetgraphError) return step
      moved = { ...step, residual: moved.residual + step.residual, trial: Math.min(step.trial, 2 * settings.dt) }
    }
    return moved
  }

  function stepFrom(at: Moment, first: Slope): Promise<Moved | KetgraphError> {
    const { integrator, until, dt } = at.settings
    if (integrator === 'auto') return splitStep(at, first)
    // A long step could pass over a pulse without a stage in it.
    const longest = at.state.problem.time === undefined ? Infinity : Math.max(dt, until / FEWEST_DRIVEN_STEPS)
    return integrator === 'rk23' || integrator === 'rk45'
      ? adaptiveStep(at.settings, first, [at.time, until], Math.min(at.trial ?? dt, longest))
      : fixedStep(flow, at, tableaus[integrator], first)
  }

  /** The residual of a slope on samples that it was not fitted to. Between two such tests, the last step's stands. */
  async function testedResidual(at: Moment, { state, direction }: Slope): Promise<number> {
    if (at.step % STEPS_BETWEEN_TESTS !== 0 || !isFinite(direction)) return at.residual
    return (await slopeOf(flow, flow.stateAt(state, state.vector, at.time), { known: direction })).residual || 0
  }

  const unseenAt = watchForZeros(flow)
  return {
    refuse(problem) {
      if (flow.generator.factor.im !== 0 && modelOf(problem).mode === 'real')
        fail(
          'model',
          'the phase of this model does not depend on its parameters, so it has no phase to evolve in real time',
          'Give it paramDtype: complex, or take a model with a phase, such as rbmModPhase',
          ['model'],
        )
    },
    async check(at) {
      await refuseUnseenMotion(flow, at)
      if (((await at.state.mixing())?.acceptance ?? 1) > STUCK.acceptance) return
      for (let n = 0, { state } = at; n < STUCK.draws; n++, state = flow.stateAt(state, state.vector, at.time)) {
        const { mean } = await slopeOf(flow, state, { known: new Float64Array(state.layout.trainedLength) })
        if (await unseenAt({ ...at, state }, mean))
          fail(
            'spec',
            'the start has zeros, or nearly so, which the evolution must fill, and no sample lands there',
            'Write the problem in a basis in which the start has no zeros, such as with X and Z exchanged',
            ['evolution'],
          )
      }
    },
    async begin(start) {
      const { state, settings } = start
      const begun = await slopeAt(state, settings)
      const unseen = await unseenAt(start, begun.mean)
      const missed = (unseen?.rate ?? 0) / flow.extent
      return {
        mean: begun.mean,
        rate: Math.max(Math.hypot(begun.residual, missed), begun.overfits ? start.residual : 0),
        async move(at) {
          const first = at.state === state && at.settings === settings ? begun : await slopeAt(at.state, at.settings)
          const tested = first.overfits ? await testedResidual(at, first) : 0
          const moved = await stepFrom(at, first)
          if (moved instanceof KetgraphError) return moved
          const span = moved.time - at.time
          return {
            ...moved,
            residual: Math.max(Math.hypot(moved.residual, missed * span), tested * span),
            // A state that has run into a zero has lost its way already.
            ...(unseen && { warning: unseen.warning, stepError: 1 }),
          }
        },
      }
    },
  }
}
