/** Operations with a group: its permutations, the orbit of an expression, and convolution. */
import { fail, within } from '../../dsl/base/error.ts'
import type { Permutations } from '../../dsl/graph/lattice.ts'
import { resolveSymmetries } from '../../dsl/group/symmetries.ts'
import { orderOf } from '../../dsl/group/table.ts'
import { translationShape } from '../../dsl/group/translations.ts'
import type { OperationOf } from '../../dsl/tensor/tensor.ts'
import { batcher } from '../graph/batch.ts'
import { constant, gather, input, range, sub, transpose } from '../graph/build.ts'
import type { Node, NodeOf, Shape } from '../graph/node.ts'
import { candidates, lowerings } from './group/convolution.ts'
import { cyclicFrame, translationFrame, type Frame } from './group/frame.ts'
import { tableOf } from './group/table.ts'
import { showShape } from './layout.ts'
import { checkOutsideScans, misfit, type Rule, type Rules } from './rule.ts'
import type { Scope } from './scope.ts'
import { indexTable } from './structure.ts'

const groupOf = (
  scope: Scope,
  { symmetries = 'spaceGroup', pointGroup }: Omit<OperationOf<'permutations'>, 'kind'>,
): Permutations =>
  scope.remember(['group', symmetries, pointGroup], () =>
    within(['symmetries'], () => resolveSymmetries(symmetries, scope.lattice, { pointGroup })),
  )

const orbit: Rule<'orbit'> = ([root, table], { flip }, { space }) => {
  checkOutsideScans('an orbit', root)
  if (table.shape.length !== 2 || table.shape[1] !== space.size)
    misfit('orbit', [table], `Give rows of ${space.size} sites`, ' as its permutations')
  const indices = indexTable('orbit', table, input('values', [space.size]), 0, 0)
  const lists = space.kind === 'discrete' ? space.sites.map(({ values }) => values) : []
  if (lists.length > 0 && indices.some((site, at) => `${lists[site]}` !== `${lists[at % space.size]}`))
    fail('model', 'a symmetry exchanges sites that have different values', 'Keep to permutations of like sites')
  if (flip && !(lists.length > 0 && lists.every(({ length }) => length === lists[0].length)))
    fail('model', 'only discrete sites of one size can be turned over', 'Leave out the parity')
  const turned = ({ name, shape }: NodeOf<'input'>, rows: Node): Node =>
    name === 'oneHot'
      ? gather(rows, 2, Int32Array.from(range(shape[1])).reverse())
      : sub(constant(shape, { re: Float64Array.from(lists, (values) => values[0] + values[values.length - 1]) }), rows)
  return batcher(table.shape[0], (source) => {
    if (source.op !== 'input') return undefined
    const rows = gather(source, 0, indices, table.shape)
    return flip ? turned(source, rows) : rows
  })(root)
}

function frameOf(table: Int32Array, { lattice }: Scope, shape?: Shape): Frame {
  if (!shape)
    return (lattice?.geometry && translationFrame(table, translationShape(lattice.geometry))) ?? cyclicFrame(table)
  return (
    translationFrame(table, shape) ??
    fail(
      'model',
      `the ${orderOf(table)} symmetries are not translations of the shape ${showShape(shape)} times a point group`,
      'List them by translation, row-major, and then by point symmetry. Or leave out the shape',
      ['shape'],
    )
  )
}

const groupConvolution: Rule<'groupConvolution'> = ([h, kernel], operation, scope, lengths) => {
  const { symmetries, pointGroup, productTable, irreps, mask, mode = 'auto' } = operation
  const key = [symmetries, pointGroup, productTable, irreps]
  const table = scope.remember(['table', key], () => tableOf(operation, () => groupOf(scope, operation)))
  const order = orderOf(table)
  if (mask && mask.length !== order)
    fail('shape', `the mask has ${mask.length} entries, and the group ${order} elements`, 'Give one for each element')
  const support = range(order).filter((g) => !mask || mask[g])
  const [outputs, inputs] = kernel.shape
  if (`${h.shape}` !== `${[order, inputs]}` || `${kernel.shape}` !== `${[outputs, inputs, support.length]}`)
    misfit('groupConvolution', [h, kernel], `Give [${order}, channels] and [features, channels, ${support.length}]`)
  const frame = scope.remember(['frame', key, lengths], () => frameOf(table, scope, operation.shape && lengths))
  return (mode === 'auto' ? candidates(order, support.length) : [mode])
    .map((name) => scope.remember([name, key, lengths, mask], () => lowerings[name](table, frame, support)))
    .reduce((best, next) => (next.cost(inputs, outputs) < best.cost(inputs, outputs) ? next : best))
    .apply(h, transpose(kernel, [2, 1, 0]))
}

export const symmetryRules: Rules<'permutations' | 'orbit' | 'groupConvolution'> = {
  permutations: (_, operation, scope) => {
    const group = groupOf(scope, operation)
    return constant([group.length, group[0].length], { re: Float64Array.from(group.flat()) })
  },
  orbit,
  groupConvolution,
}
