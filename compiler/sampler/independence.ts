/**
 * One sweep of chains whose proposals are independent draws from |ψ|^machinePow: each is accepted with probability
 * min(1, |ψ′/ψ|^(power − machinePow)). An item is a chain. The buffers and uniforms are those of the Metropolis loop, and
 * `values` and `proposedValues` hold log ψ of `chains` and of `proposals`. The real part of `values` is kept up to date.
 */
import { buildKernel } from '../kernel/builder.ts'
import { add, at, bits, less, lessEqual, load, mul, sub } from '../kernel/expression.ts'
import type { Kernel, Target } from '../kernel/ir.ts'
import type { IndependenceRule, MarkovPlan } from './rules/plan.ts'
import { declareStream, threshold } from './sweep.ts'

/** The counter for the acceptance test, far from the counters with which the proposals are drawn. */
const COUNTER = bits(-1)

export const independenceKernel = (
  size: number,
  { power, rule }: MarkovPlan<IndependenceRule>,
  { precision }: Target,
): Kernel =>
  buildKernel('independence', (k) => {
    const [chains, configurations] = ['chains', 'configurations'].map((name) => k.buffer(name, 'int', 'write'))
    const [accepted, values] = ['accepted', 'values'].map((name) => k.buffer(name, 'real', 'write'))
    const proposals = k.buffer('proposals', 'int', 'read')
    const proposedValues = k.buffer('proposedValues', 'real', 'read')
    const stream = declareStream(k)
    const [kept, length] = ['firstKept', 'length'].map((name) => k.uniform(name, 'int'))
    const [here, there] = [values, proposedValues].map((buffer) => k.let(load(buffer, mul(k.item, 2))))
    const [word] = stream.words(k.item, stream.firstSweep, COUNTER)
    k.if(less(threshold(word, precision), mul(power - rule.machinePow, sub(there, here))), () => {
      k.parallel([size], (site) => k.store(chains, at(k.item, size, site), load(proposals, at(k.item, size, site))))
      k.single(() => {
        k.store(values, mul(k.item, 2), there)
        k.store(accepted, k.item, add(load(accepted, k.item), 1))
      })
    })
    k.if(lessEqual(0, kept), () =>
      k.parallel([size], (site) =>
        k.store(configurations, at(at(k.item, length, kept), size, site), load(chains, at(k.item, size, site))),
      ),
    )
  })
