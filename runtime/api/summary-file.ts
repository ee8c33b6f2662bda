/** Writes PREFIX.summary at the end of a run or an evolution, for `ketgraph report`. */
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import { limits } from '../../dsl/base/limits.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { onFirstRank, say } from '../cluster/ranks.ts'
import { seriesIn, type Log } from '../files/log.ts'
import { encodeSummary, endOf, summaryOf, SUMMARY_START } from '../files/summary.ts'

async function isForeign(path: string): Promise<boolean> {
  if (!(await platform.files.exists(path))) return false
  const bytes = await platform.files.read(path, limits.logBytes).catch(() => new Uint8Array())
  return new TextDecoder().decode(bytes.subarray(0, SUMMARY_START.length)) !== SUMMARY_START
}

/** A file of that name which is not a summary is left as it is. */
export async function saveSummary(prefixes: readonly string[], spec: Spec, log: Log, result: object): Promise<void> {
  if (prefixes.length === 0) return
  const ranks = await openCollectives()
  await onFirstRank(ranks, async () => {
    const text = encodeSummary({ ...summaryOf(spec, result), logEnd: endOf(seriesIn(log)) })
    for (const path of prefixes.map((prefix) => `${prefix}.summary`))
      if (await isForeign(path)) say(ranks, `${path} is another file, so a report will lack the final estimates.`)
      else await platform.files.write(path, text)
  })
}
