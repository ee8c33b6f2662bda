/** Reasons not to believe a minimisation, in plain words, each with what to try. */
import type { Warning } from '../loop/stepper.ts'
import { follow, hasRisen, type Course } from './course.ts'
import { meanOf, type Loss } from './objective.ts'

export const GENTLER_STEPS = 'Try a smaller learningRate or a larger diagShift'

export const NOT_HERMITIAN =
  'The Hamiltonian is not Hermitian, so the run minimises the real part of its mean, which need be no eigenvalue. ' +
  'Check that each term has its adjoint.'

export const notFinite = (name: string, step: number): Warning => ({
  kind: 'notFinite',
  text: `At step ${step}, ${name} or its update was not finite, so the last good parameters were kept. ${GENTLER_STEPS}.`,
})

/** `halvings` counts this blow-up too, and is left out where no step follows. */
export function blownUp(how: string, step: number, lastGood: number, halvings?: number): Warning {
  const then = halvings ? `, and goes on at 1/${2 ** halvings} of the learning rate` : ''
  return {
    kind: `blowUp ${step}`,
    text: `At step ${step} the run blew up: ${how}. It went back to the parameters of step ${lastGood}${then}. ${GENTLER_STEPS}.`,
  }
}

/** Makes a check that takes the loss of each step in turn, and warns if it has risen above its best. */
export function divergenceCheck(name: string): (step: number, loss: Loss) => Warning | undefined {
  let course: Course | undefined
  return (step, loss) => {
    if (!Number.isFinite(meanOf(loss))) return undefined
    course = follow(course, step, loss)
    if (!course || !hasRisen(course, loss)) return undefined
    const [from, to] = [course.best, meanOf(loss)].map((value) => value.toPrecision(6))
    return {
      kind: 'diverging',
      text: `The steps diverge: ${name} rose from ${from} at step ${course.bestStep} to ${to} at step ${step}. ${GENTLER_STEPS}.`,
    }
  }
}
