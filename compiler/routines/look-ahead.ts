/** Refuses an autoregressive model whose conditionals see their own site or a later one. */
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { evaluateAt } from '../frontend/reference.ts'
import type { Conditionals, ModelGraph } from '../frontend/types.ts'
import { simplify } from '../graph/simplify.ts'
import { isCausal, latestSites } from '../incremental/causality.ts'

const TOLERANCE = 1e-9
/** Each suspect row is tried at parameters of these sizes. */
const SCALES = [1, 0.3, 0.1]
const MOST_SUSPECTS = 32

/**
 * Where the graph cannot prove causality, as with a mask of −∞ in a softmax, it is tested with numbers: row s must not
 * change when the sites from s on do.
 */
export function refuseLookAhead(model: ModelGraph, { order, logAmplitudes }: Conditionals): void {
  const root = simplify(logAmplitudes)
  const latest = latestSites([root], order)(root)
  if (isCausal(latest, order.length)) return

  const { sites } = model.space as DiscreteSpace
  const states = latest.length / order.length
  const suspects = [...order.keys()].filter((s) => latest.subarray(s * states, (s + 1) * states).some((t) => t >= s))
  const stride = Math.ceil(suspects.length / MOST_SUSPECTS)
  const random = seeded(0, 'look-ahead')
  for (const scale of SCALES) {
    const vector = new Float64Array(model.layout.length).map(() => scale * random.normal())
    const before = sites.map(({ values }) => random.below(values.length))
    const [expected] = evaluateAt(model, vector, before, [root])
    for (const row of suspects.filter((_, i) => i % stride === 0)) {
      const after = [...before]
      for (const site of order.slice(row)) after[site] = (before[site] + 1) % sites[site].values.length
      const [found] = evaluateAt(model, vector, after, [root])
      const differs = (i: number): boolean =>
        Math.hypot(found.re[i] - expected.re[i], (found.im?.[i] ?? 0) - (expected.im?.[i] ?? 0)) > TOLERANCE
      const first = [...latest.subarray(0, (row + 1) * states).keys()].find(differs)
      if (first !== undefined)
        fail(
          'model',
          `the model looks ahead: the conditional of site ${order[Math.floor(first / states)]} depends on that site or a later one`,
          'Let each site see only those before it, as a masked layer with exclusive: true does',
        )
    }
  }
}
