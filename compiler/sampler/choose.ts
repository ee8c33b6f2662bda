/** Chooses a sampler where the spec names none, refuses one that does not fit, and fills in the defaults. */
import * as E from 'fp-ts/lib/Either.js'
import { attempt, fail, orThrow, under, type Result } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { dimension, hasAtMost, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { onBothSides } from '../../dsl/operator/lindbladian.ts'
import { moleculeIn } from '../../dsl/operator/molecule.ts'
import type { Sampler } from '../../dsl/sampler/sampler.ts'
import { stateDefaults, type StateSpec } from '../../dsl/sampler/state.ts'
import { cached } from '../operator/algebra/ring.ts'
import { compileOperator } from '../operator/compile.ts'
import type { Problem } from '../problem/problem.ts'
import { fittings, suitableKind } from './fit.ts'
import { manyChains } from './many-chains.ts'
import { proposalWork } from './pace.ts'
import type { MarkovPlan, SamplingPlan } from './rules/plan.ts'

/** New chains make `least` to `most` proposals per site, as many as `work` operations allow, in at least `least` sweeps. */
const WARM_UP = { work: 1e9, least: 32, most: 256 }

/** A molecule's chains accept so few moves that up to this many states are quicker to list. */
const LISTED_MOLECULE = 2 ** 16

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most)
const hasOneState = ({ space }: Problem): boolean => space.kind === 'discrete' && hasAtMost(space, 1)

/** Where no Markov chain is found to reach every state, the states are listed. */
function kindUnderCondition(space: DiscreteSpace, problem: Problem): Sampler['kind'] {
  const fit = fittings.constrained(space, problem, 1)
  if (E.isRight(fit)) return 'constrained'
  if (E.isRight(attempt(() => listedDimension(space)))) return 'exact'
  return fail(
    'sampler',
    `no sampler reaches every state that meets the constraint: the states are too many to list, and constrained ${fit.left}`,
    'Narrow the constraint to one sector, or give the Hamiltonian terms that lead from one to another',
  )
}

function defaultKind(problem: Problem, power: number): Sampler['kind'] {
  const { space, model } = problem
  if (space.kind === 'continuous') return 'gaussian'
  if (hasOneState(problem)) return 'exact'
  if (space.condition) return kindUnderCondition(space, problem)
  if (model?.conditionals?.machinePow === power) return 'autoregressive'
  return hasAtMost(space, LISTED_MOLECULE) && moleculeIn(problem.spec.hamiltonian)
    ? 'exact'
    : suitableKind(space, problem)
}

/** The number of chains is a power of two on every device: 64 from 512 samples up, and more if each gets 64 samples. */
function defaultChains(nSamples: number): number {
  const wanted = clamp(Math.max(Math.min(nSamples / 8, 64), nSamples / 64), 1, 4096)
  return 2 ** Math.floor(Math.log2(wanted))
}

/** A molecule has far more excitations than modes, and few of them are accepted. */
function defaultSweep({ kind }: MarkovPlan['rule'], { space, hamiltonian }: Problem): number {
  if (kind === 'independence') return 1
  return kind === 'excitation' && hamiltonian.kind === 'discrete'
    ? clamp(hamiltonian.moveCount, space.size, 16 * space.size)
    : space.size
}

/** How the sampler draws: directly, or by the rule of a Markov chain. */
function methodOf(sampler: Sampler, problem: Problem, power: number): 'exact' | 'autoregressive' | MarkovPlan['rule'] {
  const { space, model } = problem
  const refuse = (reason: string): never =>
    fail('sampler', `${sampler.kind} ${reason}`, `Use ${defaultKind(problem, power)}, or leave the sampler out`, [
      'sampler',
    ])
  if (sampler.kind === 'gaussian' || sampler.kind === 'langevin') {
    if (space.kind === 'discrete') return refuse('moves particles in continuous space, but this space is discrete')
    const width = sampler.kind === 'gaussian' ? sampler.sigma : sampler.dt && Math.sqrt(2 * sampler.dt)
    return { kind: sampler.kind, width }
  }
  if (space.kind === 'continuous') return refuse('needs a discrete space, but this one holds particles')
  if (sampler.kind === 'exact' || hasOneState(problem)) {
    checkLimit('listedStates', dimension(space), 'the number of states to list', `Use ${defaultKind(problem, power)}`, [
      'sampler',
    ])
    return 'exact'
  }
  if (sampler.kind === 'autoregressive') {
    if (space.condition) return refuse('draws site by site, with no regard to the constraint of the space')
    if (model && !model.conditionals) return refuse('needs an autoregressive model, such as arnnDense')
    const machinePow = model?.conditionals?.machinePow ?? 2
    return machinePow === power ? 'autoregressive' : { kind: 'independence', machinePow }
  }
  const dMax = 'dMax' in sampler ? (sampler.dMax ?? 1) : 1
  return E.getOrElseW(refuse)(fittings[sampler.kind](space, problem, dMax))
}

function planSampling(
  state: Extract<StateSpec, { kind: 'monteCarlo' }>,
  problem: Problem,
  power: number,
): SamplingPlan {
  const { nSamples = stateDefaults.nSamples, nDiscardPerChain: discards = stateDefaults.nDiscardPerChain } = state
  checkLimit('samples', nSamples, 'the number of samples', 'Lower nSamples', ['nSamples'])
  checkLimit('samples', discards, 'the number of sweeps to discard', 'Lower it', ['nDiscardPerChain'])
  const sampler = state.sampler ?? { kind: defaultKind(problem, power) }
  const rule = methodOf(sampler, problem, power)
  if (typeof rule === 'string') return { name: rule, method: rule, power, nSamples, nChains: 1 }

  const { size } = problem.space
  const given: { kind: string; nChains?: number; sweepSize?: number; nReplicas?: number } = sampler
  const { nChains = defaultChains(nSamples), sweepSize = defaultSweep(rule, problem), nReplicas = 1 } = given
  const rows = nChains * nReplicas
  checkLimit('sweepSize', sweepSize, 'the number of proposals in a sweep', 'Lower it', ['sampler', 'sweepSize'])
  checkLimit('chains', rows, 'the number of chains and replicas', 'Lower nChains or nReplicas', ['sampler'])
  checkLimit('chainEntries', rows * size, 'the number of site values in the chains', 'Lower nChains', ['sampler'])
  const affordable = WARM_UP.work / (rows * size * (problem.model ? proposalWork(problem.model, rule) : 1))
  const sweepsInPass = rule.kind === 'independence' ? 1 : size / sweepSize
  return {
    name: sampler.kind,
    method: 'metropolis',
    power,
    rule,
    nSamples: nChains * Math.ceil(nSamples / nChains),
    nChains,
    sweepSize,
    nReplicas,
    discards,
    warmUp: Math.max(WARM_UP.least, Math.ceil(clamp(affordable, WARM_UP.least, WARM_UP.most) * sweepsInPass)),
    onGpu: given.nChains === undefined ? manyChains(nSamples, nChains, nReplicas, size) : undefined,
  }
}

function checkListable({ space }: Problem): void {
  const remedy = 'Use the state monteCarlo'
  if (space.kind === 'continuous') fail('sampler', 'a full sum needs a discrete space', remedy)
  checkLimit('listedStates', dimension(space), 'the number of states to sum over', remedy)
}

const ofBothSides = new WeakMap<object, Problem['hamiltonian']>()

/** On a density matrix, the moves that follow the Hamiltonian are those of the row and those of the column. */
function withAllMoves(problem: Problem): Problem {
  if (!problem.open) return problem
  const hamiltonian = cached(ofBothSides, problem.hamiltonian, () =>
    orThrow(compileOperator(onBothSides(problem.formulas.expand(problem.spec.hamiltonian)), problem, 'hamiltonian')),
  )
  return { ...problem, hamiltonian }
}

/** Plans how to draw from |ψ|^power. A full sum has no plan. */
export function chooseSampler(problem: Problem, power = 2): Result<SamplingPlan | undefined> {
  const { state = { kind: 'monteCarlo' } } = problem.spec
  return under('state')(
    attempt(() =>
      state.kind === 'monteCarlo' ? planSampling(state, withAllMoves(problem), power) : void checkListable(problem),
    ),
  )
}
