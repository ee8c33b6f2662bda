/** The end of a run: a check of its last parameters, the final estimates, and the verdict. */
import { meanDiagonal } from '../../compiler/operator/trace.ts'
import { say } from '../cluster/ranks.ts'
import { retreat } from './minimisation.ts'
import type { Minimiser } from './minimiser.ts'
import { measured, type Measurement } from './summary.ts'
import { verdictOf, type Verdict } from './verdict.ts'

/**
 * If the last step blew up, the driver and the weights under each prefix go back to the last good one. The checkpoints
 * hold both steps and stay as they are, so that a resumed run meets the blow-up as an unbroken run does.
 */
async function keepGoodStep(driver: Minimiser, prefixes: readonly string[]): Promise<string[]> {
  const { state, position, lossName } = driver
  const back = position.fallback && retreat(lossName, position, await state.estimate(state.problem.spec.hamiltonian))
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
  const { energy, vScore } = summary
  const { hamiltonian } = driver.state.problem
  const depth =
    hamiltonian.kind === 'discrete' && vScore !== null ? Math.abs(energy.mean - meanDiagonal(hamiltonian)) : null
  const verdict = verdictOf(driver.history.get(driver.lossName), energy, vScore, depth, doubt !== undefined)
  return { ...summary, warnings: [...summary.warnings, ...warnings], verdict }
}
