/** A report or a ket can be made again, so it may replace an earlier one, but never a spec or the files of a run. */
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'

/** Checks that the file which a flag names can be written. */
export async function prepareOutputFile(path: string, flag: string, ending: string): Promise<void> {
  if (/\.(log|mpack|checkpoint|json|ya?ml)$/i.test(path))
    fail('usage', `${path} is named as a spec or as the file of a run`, `Give ${flag} a name that ends in ${ending}`)
  await platform.files.prepare(path)
}
