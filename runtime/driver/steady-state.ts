/**
 * The loss whose minimum is the steady state: ‖Lρ‖²/‖ρ‖², the mean of |L_loc|² under |ρ|². It is the mean of the operator
 * L†L, whose local values therefore give the gradient. Both kinds of local value vanish at the steady state, and with them
 * the noise.
 */
import { firstToLeave, type OpenSystem } from '../../compiler/problem/open.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { fail } from '../../dsl/base/error.ts'
import { unphysical } from '../state/physical.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Objective } from './objective.ts'

const openSystemOf = ({ open }: Problem): OpenSystem =>
  open ?? fail('spec', 'a steady state needs jumps', 'Give them, such as "[Sm(i) for i in sites]"', ['jumps'])

function lossOf(state: DrivenState): Promise<Estimate> {
  const { problem } = state
  return state.withEnsemble(async (ensemble) => {
    const values = await ensemble.localValues(problem.operator(openSystemOf(problem).lindbladian))
    const loss = ensemble.estimate({ re: values.re.map((x, n) => x * x + (values.im?.[n] ?? 0) ** 2) })
    if (!ensemble.buffer.source.list) return loss
    // The variance of a full sum includes the elements of Lρ at which ρ is zero.
    const { mean, meanImag, variance } = ensemble.estimate(values)
    return { ...loss, mean: variance + mean ** 2 + meanImag ** 2 }
  })
}

const squarable = new WeakSet<OpenSystem>()

/** The square of a projected operator is not the projection of its square. */
function checkSquare(problem: Problem, open: OpenSystem): void {
  if (!squarable.has(open) && firstToLeave([open.lindbladian], problem) !== undefined)
    fail(
      'operator',
      'the Hamiltonian, or a J†J, leads out of the constraint of the space, and the search for a steady state needs terms that keep it',
      'Write each term with its projectors, as in PXP, or use evolve or exact',
      ['hamiltonian'],
    )
  squarable.add(open)
}

export function steadyStateObjective(problem: Problem): Objective {
  openSystemOf(problem)
  return {
    name: 'LdagL',
    operators: { hamiltonian: problem.spec.hamiltonian },
    async evaluate(state) {
      const own = openSystemOf(state.problem)
      checkSquare(state.problem, own)
      const values = await state.withEnsemble(async (ensemble) => {
        const [groups, { engine }] = [[own.squared, own.lindbladian].map(state.problem.operator), ensemble.buffer]
        await engine.compiling(() => [ensemble.load(...groups), engine.jacobian()])
        return ensemble.localValues(groups[0])
      })
      return { loss: await lossOf(state), values }
    },
    assess: async (state) => ({ loss: await lossOf(state), warnings: await state.withEnsemble(unphysical) }),
    meaning: ({ mean }) =>
      `‖Lρ‖/‖ρ‖ is ${Number(Math.sqrt(mean).toPrecision(2))}. The relative error of ρ is about that rate over the slowest ` +
      'rate of decay.',
  }
}
