/**
 * The objectives that compare a state with stored ones: the infidelity 1 − F with a target, and the energy with a
 * penalty Σ βₖ Fₖ, whose minimum is an excited state.
 */
import type { Planes } from '../../dsl/base/complex.ts'
import { within, type Path } from '../../dsl/base/error.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { applied, type Applied } from '../state/image.ts'
import { estimateOf, fidelityOf, widened, type Fidelity } from '../state/overlap.ts'
import type { DrivenState } from '../state/state.ts'
import { drawReference, type StoredState } from '../state/stored-state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { showMean } from '../statistics/show.ts'
import type { Assessment, Objective } from './objective.ts'

/** A stored state's samples serve for this many steps. They follow from the step's number, so no checkpoint holds them. */
const STEPS_PER_DRAW = 16
/** A state whose squared overlap with a stored one is larger than this is not orthogonal to it. */
const LARGEST_OVERLAP = 0.01
/** The weight of a target that the samples may miss unremarked: at all, and as a share of the infidelity. */
const UNREACHED = { least: 1e-3, ofLoss: 0.1 }

type Compared = Fidelity & { readonly warnings: readonly string[] }

/** Gives the fidelity at a step. Without a step, it uses samples of the stored state that no step has seen. */
function comparer(
  stored: StoredState,
  name: string,
  by?: Applied,
): (state: DrivenState, step?: number) => Promise<Compared> {
  let last: { readonly key: string; readonly reference: Awaited<ReturnType<typeof drawReference>> } | undefined
  return async (state, step) => {
    const { seed } = await state.withEnsemble(async ({ start }) => start)
    const stream = `${name} ${step === undefined ? 'result' : Math.floor(step / STEPS_PER_DRAW)}`
    const key = state.kind === 'fullSum' ? '' : `${seed} ${stream}`
    if (last?.key !== key) last = { key, reference: await drawReference(stored, by, seed, stream) }
    const { warning } = last.reference
    return { ...(await fidelityOf(state, last.reference)), warnings: warning ? [`For ${name}: ${warning}`] : [] }
  }
}

/** `start` plus a multiple of each of some values. */
function combined(start: Planes, terms: ReadonlyArray<readonly [number, Planes]>): Planes {
  const plane = (part: 're' | 'im'): Float64Array =>
    start.re.map((_, n) =>
      terms.reduce((sum, [factor, values]) => sum + factor * (values[part]?.[n] ?? 0), start[part]?.[n] ?? 0),
    )
  const im = plane('im')
  return { re: plane('re'), ...(im.some(Boolean) && { im }) }
}

const unreachedWarning = (weight: number): string =>
  `${(100 * weight).toPrecision(2)}% of the target's weight lies where the model is zero or nearly so. The loss counts ` +
  "that weight, but the model's samples do not reach it, so the gradient does not lead there. Start from a broader " +
  'state, take a model without those zeros, or use the state fullSum.'

function meaningOfInfidelity({ mean }: Estimate): string {
  if (mean > 0.99)
    return 'The state is nearly orthogonal to the target, where the gradient vanishes: start from weights that are nearer to it.'
  const bound = Number((2 * Math.sqrt(mean)).toPrecision(2))
  return mean < 0.25
    ? `An operator of norm 1 has a mean within ${bound} of the target's.`
    : 'The state is far from the target: take more steps, a learningRate of about 0.2, or a larger model.'
}

export interface Infidelity extends Objective {
  /** The doubts are the warnings that bear on the estimate, and not on its gradient. */
  assess(state: DrivenState): Promise<Assessment & { readonly doubts: readonly string[] }>
}

/** The constants of `apply` are those of the state `beside`. An error in it is placed under `path`. */
export function infidelity(target: StoredState, beside: DrivenState, apply?: Operator, path: Path = []): Infidelity {
  const by = apply === undefined ? undefined : within([...path, 'apply'], () => applied(beside, apply))
  const compareAt = comparer(target, 'the target', by)
  async function lossOf(state: DrivenState, fidelity: Fidelity): Promise<Estimate> {
    return { ...(await estimateOf(state, fidelity)), mean: 1 - fidelity.mean }
  }
  return {
    name: 'Infidelity',
    operators: apply === undefined ? {} : { apply },
    fixed: { target: { ...target.identity, applied: by !== undefined } },
    async evaluate(state, step) {
      const fidelity = await compareAt(state, step)
      const values = combined({ re: new Float64Array(fidelity.values.re.length) }, [[-1, fidelity.values]])
      return { loss: await lossOf(state, fidelity), values }
    },
    async assess(state) {
      const fidelity = await compareAt(state)
      const { mean, unreached, warnings } = fidelity
      const misses = unreached > Math.max(UNREACHED.least, UNREACHED.ofLoss * (1 - mean))
      return {
        loss: await lossOf(state, fidelity),
        doubts: warnings,
        warnings: [...warnings, ...(misses ? [unreachedWarning(unreached)] : [])],
      }
    },
    meaning: meaningOfInfidelity,
  }
}

export type Penalty = StoredState & { readonly penalty: number }

const notOrthogonal = ({ mean, errorOfMean }: Estimate): boolean => mean - 2 * (errorOfMean ?? 0) > LARGEST_OVERLAP

const overlapWarning = (n: number, overlap: Estimate, penalty: number): string =>
  `This is no excited state: its squared overlap with state ${n} of orthogonalTo is ${showMean(overlap)}. Either the ` +
  `run has not settled, or the penalty of ${penalty} is too small: it must exceed the energy that is sought minus ` +
  'that of the stored state. Start a new run with a larger penalty.'

export function penalisedEnergy(hamiltonian: Operator, penalties: readonly Penalty[]): Objective {
  const comparers = penalties.map((stored, n) => comparer(stored, `state ${n} of orthogonalTo`))
  async function evaluate(state: DrivenState, step?: number): Promise<Required<Assessment> & { values: Planes }> {
    const [fidelities, overlaps]: [Compared[], Estimate[]] = [[], []]
    for (const compareAt of comparers) fidelities.push(await compareAt(state, step))
    for (const fidelity of fidelities) overlaps.push(await estimateOf(state, fidelity))
    const { estimate, values } = await state.gradientValues(hamiltonian)
    const weighted = <A>(part: (fidelity: Fidelity) => A): Array<readonly [number, A]> =>
      fidelities.map((fidelity, n) => [penalties[n].penalty, part(fidelity)])
    const mean = weighted(({ mean }) => mean).reduce((sum, [penalty, mean]) => sum + penalty * mean, estimate.mean)
    // The energy and the overlaps come from the same samples, so their noise is added sample by sample.
    const terms = state.kind === 'fullSum' ? undefined : weighted(({ terms }) => ({ re: terms as Float64Array }))
    const noise = terms ? await state.average(combined(values, terms)) : estimate
    const errors = weighted(({ otherError }) => otherError).map(([penalty, error]) => penalty * error)
    return {
      loss: widened({ ...noise, mean }, errors),
      values: combined(values, weighted(({ values }) => values)), // prettier-ignore
      overlaps,
      warnings: [
        ...fidelities.flatMap(({ warnings }) => warnings),
        ...overlaps.flatMap((overlap, n) =>
          notOrthogonal(overlap) ? overlapWarning(n, overlap, penalties[n].penalty) : [],
        ),
      ],
    }
  }
  return {
    name: 'PenalisedEnergy',
    hamiltonian,
    operators: { hamiltonian },
    fixed: { orthogonalTo: penalties.map(({ identity, penalty }) => ({ ...identity, penalty })) },
    evaluate,
    async assess(state) {
      const { loss, overlaps, warnings } = await evaluate(state)
      return { loss, overlaps, warnings }
    },
    meaning: () =>
      'With small overlaps, a small variance shows an excited state. It is the next one only if the stored states are all those below it.',
  }
}
