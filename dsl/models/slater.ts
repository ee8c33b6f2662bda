/**
 * log ψ = log det M[occupied modes]. There is one determinant for each spin, all of one M if `restricted`, or with
 * `generalized` a single one over all modes. `multiSlater` is a sum of several such products.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import type { Constraint, Space } from '../hilbert/space.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { KeysOf } from '../tensor/tensor.ts'
import { dtypeKey, family } from './definition.ts'
import { fermionSpace } from './fermions.ts'
import { meanFieldKey, submatrix, type MeanFieldStart } from './mean-field.ts'

const keys = { ...dtypeKey, ...meanFieldKey, generalized: c.boolean, restricted: c.boolean, kernelInit: Initializer }

/** The modes and the fermions of each determinant, with the name of its orbitals. */
function blocksOf(
  kind: string,
  { generalized = false, restricted = true }: Partial<KeysOf<typeof keys>>,
  space: Space,
): Array<Constraint & { readonly name: string }> {
  const { size, fermions, constraints } = fermionSpace(kind, space)
  const totals = constraints.map(({ total }) => total)
  if (generalized) return [{ from: 0, to: size, total: totals.reduce((a, b) => a + b), name: 'M' }]
  if (constraints.length !== fermions[0].nBlocks)
    fail('model', 'the number of fermions of each spin is not fixed', 'Give nFermionsPerSpin, or generalized: true')
  if (restricted && new Set(totals).size > 1)
    fail(
      'model',
      `the spins have ${totals.join(' and ')} fermions, so they cannot share orbitals`,
      'Give restricted: false',
    )
  return constraints.map((block, i) => ({ ...block, name: restricted ? 'M' : `M_${i}` }))
}

/** Each block takes its own rows and columns of the mean field's orbitals. */
function startOf(
  { meanField: field }: Partial<KeysOf<typeof keys>>,
  blocks: ReturnType<typeof blocksOf>,
  prefix = '',
): MeanFieldStart | undefined {
  const arrays: MeanFieldStart['arrays'] = (state) => {
    const orbitals = state.orbitals()
    const entries = blocks.map(({ from, to, total, name }, i) => {
      const rows = Array.from({ length: to - from }, (_, row) => from + row)
      const first = blocks.slice(0, i).reduce((sum, block) => sum + block.total, 0)
      return [prefix + name, submatrix(orbitals, rows, first, total)] as const
    })
    return Object.fromEntries(entries)
  }
  return field && { field, sharesOrbitals: blocks[0].name === blocks[1]?.name, arrays }
}

export const slater = family(c.struct({}, keys), ({ kernelInit: init = 'lecunNormal', ...options }, { space }) => {
  const blocks = blocksOf('slater', options, space)
  const orbitals = blocks.map(({ from, to, total, name }) => t.parameter(name, [to - from, total], { init }))
  const terms = blocks.flatMap(({ from, to, total }, i) =>
    total === 0 ? [] : [t.logDet(t.lookup(orbitals[i], t.occupied(t.slice(t.x, from, to), total)))],
  )
  return { logPsi: terms.length > 0 ? t.add(...terms) : 0, unused: orbitals, meanField: startOf(options, blocks) }
})

export const multiSlater = family(
  c.struct({}, { ...keys, nDeterminants: c.count }),
  ({ nDeterminants = 1, kernelInit: init = 'lecunNormal', ...options }, { space }) => {
    const blocks = blocksOf('multiSlater', options, space)
    const orbitals = blocks.map(({ from, to, total, name }) =>
      t.parameter(`VmapSlater2nd_0/${name}`, [nDeterminants, to - from, total], { init }),
    )
    const terms = blocks.flatMap(({ from, to, total }, i) => {
      if (total === 0) return []
      const rows = t.lookup(t.transpose(orbitals[i], [1, 0, 2]), t.occupied(t.slice(t.x, from, to), total))
      return [t.logDet(t.transpose(rows, [1, 0, 2]))]
    })
    return {
      logPsi: terms.length > 0 ? t.logSumExp(t.add(...terms)) : 0,
      unused: orbitals,
      meanField: startOf(options, blocks, 'VmapSlater2nd_0/'),
    }
  },
)
