/**
 * The state from which an evolution starts. Any model is brought there by minimising an energy: a product state of spins
 * along the directions nᵢ is the ground state of −Σ nᵢ·Sᵢ. A density matrix |ψ⟩⟨ψ| is the ground state of ρ ↦ Hρ + ρH.
 */
import { problemAt, type Problem } from '../../compiler/problem/problem.ts'
import { fail, within } from '../../dsl/base/error.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { onBothSides } from '../../dsl/operator/lindbladian.ts'
import type { Direction, Start } from '../../dsl/spec/evolution.ts'
import { stepsOf } from '../../dsl/spec/spec.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { say } from '../cluster/ranks.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { withHamiltonian } from './checks.ts'
import { conclude } from './conclude.ts'
import type { DriverRunOptions } from './driver.ts'
import { Minimiser, type DriverOptions } from './minimiser.ts'
import { energy } from './objective.ts'
import { steadyStateObjective } from './steady-state.ts'
import { thawed } from './thaw.ts'

const PATH = ['evolution', 'start']

/** The gap of −Σ nᵢ·Sᵢ is 1 whatever the spec, so one setting serves all. */
const FOR_PRODUCTS = {
  optimizer: { kind: 'sgd', learningRate: 0.05 },
  preconditioner: { kind: 'sr', diagShift: { kind: 'exponential', from: 0.01, to: 1e-4, steps: 40 } },
} as const
const PRODUCT_STEPS = 100
/** A product state is missed if more than this share of its spins is flipped. */
const MOST_FLIPPED = 1e-3

/** A minimisation that gives a start. */
export interface Preparation {
  readonly problem: Problem
  readonly steps: number
  readonly options?: DriverOptions
  /** The energy that is to be reached, if it is known. */
  readonly lowest?: number
}

function unitVector(direction: Direction): number[] {
  if (typeof direction !== 'string') return direction.map((part) => part / Math.hypot(...direction))
  return ['x', 'y', 'z'].map((axis) => (direction.endsWith(axis) ? (direction.startsWith('-') ? -1 : 1) : 0))
}

function productOf(
  problem: Problem,
  given: Direction | readonly Direction[],
): { hamiltonian: Operator; lowest: number } {
  const space = undoubled(problem.space)
  if (space.kind !== 'discrete' || space.sites.some(({ kind }) => kind !== 'spin' && kind !== 'qubit'))
    fail('spec', 'only spins have directions', 'Give {kind: groundState, hamiltonian: …} with terms on single sites')
  if (space.constraints.length > 0 || space.condition)
    fail('spec', 'a product state does not keep to the constraint of this space', 'Leave the constraint out')
  const isOne = typeof given === 'string' || typeof given[0] === 'number'
  const directions = (isOne ? space.sites.map(() => given) : given) as readonly Direction[]
  if (directions.length !== space.size)
    fail(
      'spec',
      `there are ${directions.length} directions for ${space.size} sites`,
      'Give one, or one for each site',
      ['direction'],
    )
  const kinds = ['sigmax', 'sigmay', 'sigmaz'] as const
  const terms = directions.flatMap((direction, site) =>
    unitVector(direction).flatMap((part, axis): Operator[] =>
      part === 0 ? [] : [{ kind: 'product', factors: [-part / 2, { kind: kinds[axis], site }] }],
    ),
  )
  return {
    hamiltonian: { kind: 'sum', terms },
    lowest: (problem.space as typeof space).sites.reduce((sum, { values }) => sum - (values.length - 1) / 2, 0),
  }
}

/** The problem of a ground state. With jumps, ρ takes the place of the wave function. */
function forGroundState(problem: Problem, hamiltonian = problem.spec.hamiltonian): Problem {
  if (!problem.open) return withHamiltonian(problem, hamiltonian)
  const closed = { ...problem, open: undefined, spec: { ...problem.spec, jumps: undefined } }
  return withHamiltonian(closed, onBothSides(problem.formulas.expand(hamiltonian)))
}

/** Refuses a faulty start before anything is computed. */
export const preparationOf = (problem: Problem, start: Start): Preparation =>
  within(PATH, () => {
    if (start.kind === 'product') {
      const { hamiltonian, lowest } = productOf(problem, start.direction)
      return {
        problem: forGroundState(problem, hamiltonian),
        steps: start.steps ?? PRODUCT_STEPS,
        options: FOR_PRODUCTS,
        lowest,
      }
    }
    const { constants = {}, steps = stepsOf(problem.spec) } = start
    if (start.kind === 'groundState')
      return { problem: forGroundState(problemAt(problem, constants), start.hamiltonian), steps }
    if (!problem.open) fail('spec', 'a steady state needs jumps', 'Give them, or start from a groundState')
    return { problem: problemAt(problem, constants), steps }
  })

export interface Prepared {
  readonly state: DrivenState
  /** The energy that the minimisation reached. */
  readonly energy: Estimate
  readonly stopped: string | null
  readonly warnings: readonly string[]
}

export async function prepare(
  given: DrivenState,
  { problem, steps, options, lowest }: Preparation,
  { showProgress, signal }: Pick<DriverRunOptions, 'showProgress' | 'signal'>,
): Promise<Prepared> {
  const bare = {
    ...problem,
    spec: {
      ...problem.spec,
      observables: undefined,
      derived: undefined,
      measureEvery: undefined,
      target: undefined,
      orthogonalTo: undefined,
    },
  }
  const objective = problem.open ? steadyStateObjective(problem) : energy(problem.spec.hamiltonian)
  const driver = new Minimiser(objective, given.withProblem(bare), options)
  if (steps > 0) driver.position = await thawed(driver.position)
  if (showProgress !== false) say(given.collectives, `Preparing the start, in ${steps} steps of minimisation.`)
  const { stopped, warnings } = await driver.run(steps, { showProgress, signal })
  const summary = await conclude(driver, [])
  const flipped = lowest === undefined ? 0 : (summary.energy.mean - lowest) / (-2 * lowest)
  const missed =
    flipped > MOST_FLIPPED
      ? [
          `The start is not the product state that was asked for: ${(100 * flipped).toPrecision(2)}% of its spins point the ` +
            'other way. Take a model that can hold that state, such as an rbm with complex parameters, or give the start more steps.',
        ]
      : []
  for (const warning of missed) say(given.collectives, `warning: ${warning}`)
  return {
    state: driver.state.withProblem(given.problem),
    energy: summary.energy,
    stopped: signal?.aborted ? stopped : null,
    warnings: [...warnings, ...missed],
  }
}
