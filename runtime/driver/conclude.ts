/** The end of a run: a check of its last parameters, the final estimates, and the verdict. */
import { meanDiagonal } from '../../compiler/operator/trace.ts'
import { say } from '../cluster/ranks.ts'
import { hasSettled } from './auto.ts'
import { retreat } from './minimisation.ts'
import type { Minimiser } from './minimiser.ts'
import { objectiveOf } from './spec-objective.ts'
import { measured, type Measurement } from './summary.ts'
import { verdictOf, verdictOfLoss, type Verdict } from './verdict.ts'

/**
 * If the last step blew up, the driver and the weights under each prefix go back to the last good one. The checkpoints
 * hold both steps and stay as they are, so that a resumed run meets the blow-up as an unbroken run does.
 */
async function keepGoodStep(driver: Minimiser, prefixes: readonly string[]): Promise<string[]> {
  const { state, position, lossName } = driver
  if (!position.fallback) return []
  const assessed = await objectiveOf(state).assess?.(state)
  const back = retreat(lossName, position, assessed?.loss ?? (await state.estimate(state.problem.spec.hamiltonian)))
  if (!back) return []
  driver.position = back.position
  for (const prefix of prefixes) await driver.withLocks([prefix], true, () => driver.write(prefix, ['mpack']))
  say(state.collectives, `warning: ${back.warning.text}`)
  return [back.warning.text]
}

export async function conclude(
  driver: Minimiser,
  prefixes: readonly string[],
): Promise<Measurement & { readonly verdict: Verdict }> {
  const warnings = await keepGoodStep(driver, prefixes)
  const [summary, doubt] = await measured(driver.state)
  const { energy, loss, vScore } = summary
  const { hamiltonian } = driver.state.problem
  const depth =
    hamiltonian.kind === 'discrete' && vScore !== null ? Math.abs(energy.mean - meanDiagonal(hamiltonian)) : null
  const [log, objective] = [driver.history.get(driver.lossName), objectiveOf(driver.state)]
  const meaning = loss && objective.meaning?.(loss)
  const [doubtful, settled] = [doubt !== undefined, hasSettled(driver.position)]
  const verdict =
    loss && !objective.hamiltonian
      ? verdictOfLoss(log, loss, doubtful, meaning, settled)
      : verdictOf(log, energy, vScore, depth, doubtful, meaning, settled)
  return { ...summary, warnings: [...summary.warnings, ...warnings], verdict }
}
