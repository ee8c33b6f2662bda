/** Any log as series: ours, NetKet's, or NetKet 2's, which has a record for each step under `Output`. */
import { isRecord } from '../../dsl/base/codec.ts'
import type { Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import { seriesIn, type Series } from '../files/log.ts'

/** Each value of a record becomes a cell of the series of its name. An estimate stays whole, as one cell. */
function byColumn(records: readonly unknown[]): Leaf<Series>[] {
  const series = new Map<string, { iters: unknown[]; value: unknown[] }>()
  records.filter(isRecord).forEach(({ Iteration: step, ...values }, row) => {
    for (const [name, value] of Object.entries(values)) {
      const own = series.get(name) ?? { iters: [], value: [] }
      series.set(name, own)
      own.iters.push(step ?? row)
      own.value.push(value)
    }
  })
  return [...series].map(([name, own]) => [[name], own as Series])
}

/** `others` are the places of values that belong to no series. */
export function readLog(log: unknown): { readonly series: Leaf<Series>[]; readonly others: Path[] } {
  const others: Path[] = []
  const records = isRecord(log) && Array.isArray(log.Output) ? log.Output : []
  if (!records.some((record) => isRecord(record) && !Array.isArray(record.iters)))
    return { series: seriesIn(log, (path) => others.push(path)), others }
  const { Output: _, ...rest } = log as Record<string, unknown>
  return { series: [...byColumn(records), ...seriesIn(rest, (path) => others.push(path))], others }
}
