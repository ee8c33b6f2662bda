/** The `evolution` of a spec: how far to go, how to take a step, and where to start. */
import * as c from '../base/codec.ts'
import { Constants } from '../formula/constants.ts'
import { Operator } from '../operator/operator.ts'

const axis = c.oneOf('x', 'y', 'z', '-x', '-y', '-z')
const vector = c.checked(c.list(c.number), (parts) =>
  parts.length === 3 && parts.some(Boolean) ? undefined : ['this is no direction', 'Give [x, y, z], not all of them 0'],
)
const direction = c.union('an axis, such as x or -y, or a vector [x, y, z]', axis, vector)
export type Direction = c.TypeOf<typeof direction>

const Start = c.variant('a start', {
  groundState: c.struct({}, { constants: Constants, hamiltonian: Operator, steps: c.natural }),
  steadyState: c.struct({}, { constants: Constants, steps: c.natural }),
  product: c.struct(
    {
      direction: c.union(
        'an axis, such as x or -y, a vector [x, y, z], or a list of those',
        direction,
        c.list(direction, 1),
      ),
    },
    { steps: c.natural },
  ),
})
export type Start = c.TypeOf<typeof Start>

/** The keys that a driver takes too. */
export const evolutionKeys = {
  dt: c.positive,
  method: c.oneOf('tdvp', 'fit'),
  order: c.oneOf(2, 3, 4),
  integrator: c.oneOf('auto', 'euler', 'midpoint', 'heun', 'rk4', 'rk23', 'rk45'),
  tolerance: c.positive,
  imaginary: c.boolean,
  diagShift: c.nonNegative,
  cutoff: c.nonNegative,
  signalToNoise: c.nonNegative,
}

export const Evolution = c.checked(
  c.struct({ until: c.nonNegative }, { ...evolutionKeys, start: Start }),
  ({ until, dt, diagShift, cutoff, signalToNoise, method, order, integrator, tolerance }) => {
    const [unused] = Object.entries({ integrator, tolerance, cutoff, signalToNoise }).filter(
      ([, value]) => value !== undefined,
    )
    if (method === 'fit' && unused)
      return [`the method fit has no ${unused[0]}`, 'Leave it out: dt and order set the accuracy']
    if (method !== 'fit' && order !== undefined)
      return ['only the method fit has an order', 'Give method: fit, or an integrator']
    if (diagShift !== undefined && (cutoff ?? signalToNoise) !== undefined)
      return ['a diagShift is the only regularisation, so cutoff and signalToNoise have no effect', 'Keep one kind']
    if (cutoff !== undefined && cutoff >= 1)
      return ['the cutoff is a share of the largest eigenvalue, so this one drops them all', 'Give one such as 1e-8']
    return dt !== undefined && until / dt > 1e9 ? ['this takes more than 10⁹ steps', 'Give a larger dt'] : undefined
  },
)
export type Evolution = c.TypeOf<typeof Evolution>

export type ResolvedEvolution = Omit<Evolution, 'start'> & Required<Pick<Evolution, 'dt' | 'integrator' | 'imaginary'>>

export function resolveEvolution({ start: _start, ...given }: Evolution): ResolvedEvolution {
  return { dt: given.until / 100 || 1, integrator: 'auto', imaginary: false, ...given }
}
