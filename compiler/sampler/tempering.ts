/**
 * Parallel tempering's swaps. An item is a chain, and `values` holds log ψ of each row. Neighbouring replicas r and
 * r + 1 swap with probability min(1, |ψ′/ψ|^(power/nReplicas)); even and odd r take turns, sweep by sweep.
 */
import type { Space } from '../../dsl/hilbert/space.ts'
import { buildKernel } from '../kernel/builder.ts'
import { add, and, at, bits, less, load, mul, sub } from '../kernel/expression.ts'
import type { Kernel, Target } from '../kernel/ir.ts'
import type { MarkovPlan } from './rules/plan.ts'
import { declareStream, threshold } from './sweep.ts'

/** The counter for the swaps' random numbers, which no Metropolis step uses. */
const COUNTER = bits(2 ** 31 - 1)

export const temperingKernel = (
  { kind, size }: Space,
  { power, nReplicas }: MarkovPlan,
  { precision }: Target,
): Kernel =>
  buildKernel('tempering', (k) => {
    const chains = k.buffer('chains', kind === 'discrete' ? 'int' : 'real', 'write')
    const values = k.buffer('values', 'real', 'read')
    const stream = declareStream(k)
    const turn = k.uniform('turn', 'int')
    k.for(0, Math.floor(nReplicas / 2), (pair) => {
      const replica = k.let(at(pair, 2, and(turn, 1)), 'replica')
      k.if(less(add(replica, 1), nReplicas), () => {
        const row = k.let(at(k.item, nReplicas, replica), 'row')
        const gain = mul(power / nReplicas, sub(load(values, at(row, 2, 2)), load(values, at(row, 2, 0))))
        k.if(less(threshold(stream.words(row, stream.firstSweep, COUNTER)[0], precision), gain), () =>
          k.parallel([size], (site) => {
            const places = [row, add(row, 1)].map((of) => k.let(at(of, size, site), 'place'))
            const held = places.map((place) => k.let(load(chains, place)))
            places.forEach((place, n) => k.store(chains, place, held[1 - n]))
          }),
        )
      })
    })
  })
