/**
 * log ψ = log det M[occupied modes]. There is one determinant for each spin, all of one M if `restricted`, or with
 * `generalized` a single one over all modes.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { discrete, dtypeKey, family } from './definition.ts'

export const slater = family(
  c.struct({}, { ...dtypeKey, generalized: c.boolean, restricted: c.boolean, kernelInit: Initializer }),
  ({ generalized = false, restricted = true, kernelInit = 'lecunNormal' }, on) => {
    const { size, fermions, constraints } = discrete('slater', on.space)
    if (fermions.length !== 1 || fermions[0].nOrbitals * fermions[0].nBlocks !== size)
      fail('model', 'slater needs a space of fermions alone', 'Give hilbert: {kind: fermions}, or take another model')
    if (constraints.length === 0)
      fail('model', 'slater needs a fixed number of fermions', 'Give the space nFermions or nFermionsPerSpin')
    if (!generalized && constraints.length !== fermions[0].nBlocks)
      fail('model', 'the number of fermions of each spin is not fixed', 'Give nFermionsPerSpin, or generalized: true')
    const totals = constraints.map(({ total }) => total)
    if (!generalized && restricted && new Set(totals).size > 1)
      fail(
        'model',
        `the spins have ${totals.join(' and ')} fermions, so they cannot share orbitals`,
        'Give restricted: false',
      )
    const blocks = generalized ? [{ from: 0, to: size, total: totals.reduce((a, b) => a + b) }] : constraints
    const orbitals = blocks.map(({ from, to, total }, i) =>
      t.parameter(generalized || restricted ? 'M' : `M_${i}`, [to - from, total], { init: kernelInit }),
    )
    const terms = blocks.flatMap(({ from, to, total }, i) =>
      total === 0 ? [] : [t.logDet(t.lookup(orbitals[i], t.occupied(t.slice(t.x, from, to), total)))],
    )
    return { logPsi: terms.length > 0 ? t.add(...terms) : 0, unused: orbitals }
  },
)
