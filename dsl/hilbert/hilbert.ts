/** Hilbert spaces as users write them. */
import * as c from '../base/codec.ts'

const isHalves = (value: unknown): value is number => c.number.is(value) && Number.isInteger(2 * value)
const halves = c.leaf<number>('a multiple of 0.5', isHalves, { type: 'number', multipleOf: 0.5 })
const spinFrom = (minimum: number): c.Codec<number> =>
  c.leaf(`a multiple of 0.5, ${minimum} or more`, (value) => isHalves(value) && value >= minimum, {
    type: 'number',
    multipleOf: 0.5,
    minimum,
  })

/** A formula: a condition on diagonal operators, which the states of the space meet. */
const constraint = c.text

const discreteKinds = {
  spin: c.struct({}, { s: spinFrom(0.5), n: c.count, totalSz: halves, invertedOrdering: c.boolean, constraint }),
  qubit: c.struct({}, { n: c.count, constraint }),
  fock: c.struct({}, { nMax: c.natural, n: c.count, nParticles: c.natural, constraint }),
  fermions: c.struct(
    {},
    { nOrbitals: c.count, s: spinFrom(0), nFermions: c.natural, nFermionsPerSpin: c.list(c.natural, 1), constraint },
  ),
}
const particles = c.struct({ dimensions: c.count }, { n: c.count, box: c.positive })

export type Hilbert =
  | c.Variant<typeof discreteKinds & { particles: typeof particles }>
  | { readonly kind: 'tensor'; readonly factors: readonly Hilbert[]; readonly constraint?: string }

export const Hilbert: c.Codec<Hilbert> = c.recursive<Hilbert>('hilbert', 'a Hilbert space', () =>
  c.variant(
    'a Hilbert space',
    { ...discreteKinds, tensor: c.struct({ factors: c.list(Hilbert, 1) }, { constraint }), particles },
    { SpinOrbitalFermions: 'fermions', TensorHilbert: 'tensor', Particle: 'particles' },
  ),
)
