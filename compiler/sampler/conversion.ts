/**
 * Kernels between the values of sites, as users write them, and the local indices that a device holds. A site's values
 * are evenly spaced. An item is one configuration, and the buffers `values` and `configurations` are [items, sites].
 */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { buildKernel, type Builder } from '../kernel/builder.ts'
import { add, at, div, equal, load, max, min, mul, not, notEqual, sub, toInt, toReal } from '../kernel/expression.ts'
import type { Expr, Kernel } from '../kernel/ir.ts'
import { conditionWriter } from '../row/condition.ts'

interface SiteTables {
  valueOf(site: Expr, index: Expr): Expr
  /** The index of the nearest value that the site has. */
  nearestIndex(site: Expr, value: Expr): Expr
}

function siteTables(k: Builder, { sites }: DiscreteSpace): SiteTables {
  const rows = sites.flatMap(({ values }) => [values[0], (values[1] ?? values[0] + 1) - values[0], values.length - 1])
  const table = k.table('sites', Float64Array.from(rows))
  const [first, spacing, highest] = [0, 1, 2].map((column) => (site: Expr) => load(table, at(site, 3, column)))
  return {
    valueOf: (site, index) => add(first(site), mul(spacing(site), toReal(index))),
    nearestIndex: (site, value) => {
      const rounded = toInt(min(max(add(div(sub(value, first(site)), spacing(site)), 0.5), 0), add(highest(site), 0.5)))
      // The conversion of NaN may give any integer.
      return min(max(rounded, 0), toInt(highest(site)))
    },
  }
}

export const toValuesKernel = (space: DiscreteSpace): Kernel =>
  buildKernel('toValues', (k) => {
    const [indices, values] = [k.buffer('configurations', 'int', 'read'), k.buffer('values', 'real', 'write')]
    const { valueOf } = siteTables(k, space)
    k.parallel([space.size], (site) => {
      const place = k.let(at(k.item, space.size, site), 'place')
      k.store(values, place, valueOf(site, load(indices, place)))
    })
  })

/** The kernel also sets `faults`[item] to the number of values that their sites lack, and of constraints that are broken. */
export const toIndicesKernel = (space: DiscreteSpace): Kernel =>
  buildKernel('toIndices', (k) => {
    const values = k.buffer('values', 'real', 'read')
    const [indices, faults] = ['configurations', 'faults'].map((name) => k.buffer(name, 'int', 'write'))
    const { valueOf, nearestIndex } = siteTables(k, space)
    const valueAt = (site: Expr): Expr => load(values, at(k.item, space.size, site))
    const [lacking] = k.reduce('add', [space.size], (site) => {
      const index = k.let(nearestIndex(site, valueAt(site)), 'index')
      k.store(indices, at(k.item, space.size, site), index)
      return [toInt(not(equal(valueOf(site, index), valueAt(site))))]
    })
    const broken = space.constraints.map(({ from, to, total }) => {
      const [sum] = k.reduce('add', [to - from], (n) => [nearestIndex(add(n, from), valueAt(add(n, from)))])
      return toInt(notEqual(sum, total))
    })
    k.single(() => {
      if (space.condition) {
        const { total, holds } = conditionWriter(k, space, space.condition)
        const sums = space.condition.sums.map((_, n) => total(n, (site) => nearestIndex(site, valueAt(site))))
        broken.push(toInt(not(holds(sums))))
      }
      k.store(
        faults,
        k.item,
        broken.reduce((a, b) => add(a, b), lacking),
      )
    })
  })
