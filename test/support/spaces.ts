/** fast-check generators of small discrete spaces: every kind, with and without constraints, alone and in products. */
import fc from 'fast-check'
import { make } from '../../dsl/base/codec.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'

export const discreteSpace = (hilbert: unknown) => orThrow(resolveSpace(make(Hilbert, hilbert))) as DiscreteSpace

/** The dimension without the constraints. */
export const fullDimension = (space: DiscreteSpace) => space.sites.reduce((n, site) => n * site.values.length, 1)

function factors(constrained: boolean, maxSites: number) {
  const sites = fc.integer({ min: 1, max: maxSites })
  const perhaps = (value) => (constrained ? fc.option(value, { nil: undefined, freq: 2 }) : fc.constant(undefined))
  const spin = fc.tuple(fc.constantFrom(0.5, 0.5, 1, 1.5), sites, fc.boolean()).chain(([s, n, invertedOrdering]) =>
    perhaps(fc.nat(2 * s * n).map((up) => up - s * n)).map((totalSz) => ({
      kind: 'spin',
      s,
      n,
      totalSz,
      invertedOrdering,
    })),
  )
  const qubit = sites.map((n) => ({ kind: 'qubit', n }))
  const fock = fc
    .tuple(fc.integer({ min: 1, max: 3 }), sites)
    .chain(([nMax, n]) => perhaps(fc.nat(nMax * n)).map((nParticles) => ({ kind: 'fock', nMax, n, nParticles })))
  const spinless = sites.chain((n) =>
    perhaps(fc.nat(n)).map((nFermions) => ({ kind: 'fermions', nOrbitals: n, nFermions })),
  )
  const spinful = sites.chain((n) =>
    perhaps(
      fc.oneof(
        fc.record({ nFermions: fc.nat(2 * n) }),
        fc.record({ nFermionsPerSpin: fc.tuple(fc.nat(n), fc.nat(n)) }),
      ),
    ).map((numbers) => ({ kind: 'fermions', nOrbitals: n, s: 0.5, ...numbers })),
  )
  return fc.oneof(spin, qubit, fock, spinless, spinful)
}

/** `maxStates` bounds the dimension without the constraints, which is what a dense matrix built by products needs. */
export const hilberts = ({ constrained = true, maxStates = 64 } = {}): fc.Arbitrary<Hilbert> =>
  fc
    .oneof(
      factors(constrained, 6),
      fc.array(factors(constrained, 3), { minLength: 2, maxLength: 3 }).map((factors) => ({ kind: 'tensor', factors })),
    )
    .filter((hilbert) => fullDimension(discreteSpace(hilbert)) <= maxStates)
    .map((hilbert) => make(Hilbert, hilbert))

export const spaces = (options?: Parameters<typeof hilberts>[0]): fc.Arbitrary<DiscreteSpace> =>
  hilberts(options).map(discreteSpace)
