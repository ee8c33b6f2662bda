/** The file of `--csv`. It is checked before the work starts, and may replace an earlier table but nothing else. */
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'
import { onFirstRank } from '../cluster/ranks.ts'
import { csvText, type Table } from '../files/csv.ts'
import { prepareOutputFile } from './output-file.ts'

/** Two paths to one file have the same identity, whatever links lead there. */
const identityOf = (path: string): Promise<string> =>
  stat(path, { bigint: true }).then(
    ({ dev, ino }) => `${dev} ${ino}`,
    () => resolve(path),
  )

async function checkCsv(path: string, others: readonly unknown[]): Promise<void> {
  const own = await identityOf(path)
  for (const other of others)
    if (typeof other === 'string' && (await identityOf(other)) === own)
      fail('usage', `--csv would replace ${other}, which this command uses`, 'Give the table another name')
  await prepareOutputFile(path, '--csv', '.csv')
  if (!/\.csv$/i.test(path) && (await platform.files.exists(path)))
    fail('usage', `${path} exists already, and is not named as a table`, 'Give --csv a name that ends in .csv')
}

/** Gives the function that writes the table, which does nothing without a path. `others` are the command's other files. */
export async function prepareCsv(
  path: string | undefined,
  others: readonly unknown[],
): Promise<(table: Table) => Promise<void>> {
  if (path === undefined) return async () => {}
  const ranks = await openCollectives()
  await onFirstRank(ranks, () => checkCsv(path, others))
  return (table) => onFirstRank(ranks, () => platform.files.write(path, csvText(table)))
}
