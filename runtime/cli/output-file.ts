/** No output of a command replaces one of its inputs, a spec or the files of a run. It may replace an earlier output. */
import { existsSync, realpathSync } from 'node:fs'
import { resolve } from 'node:path'
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'
import { allFiles } from '../loop/output.ts'
import { inputAt } from '../platform/inputs.ts'

const SPEC_OR_RUN = /\.(log|mpack|checkpoint|summary|scan|json|ya?ml)$/i
const SOURCE = /\.([cm]?[jt]s|jsonc)$/i

/** A file is first written under the name PATH.partial. */
export function refuseInput(path: string, remedy: string): void {
  const input = inputAt(path) ?? inputAt(`${path}.partial`)
  if (input !== undefined) fail('usage', `writing ${path} would replace ${input}, which this command reads`, remedy)
}

/** Checks that the file which a flag names can be written, and that nothing is lost by that. */
export async function prepareOutputFile(path: string, flag: string, ending: string): Promise<void> {
  const remedy = `Give ${flag} a name that ends in ${ending}`
  const target = [path, resolve(path)].filter(existsSync).map((present) => realpathSync(present))[0] ?? ''
  if (SPEC_OR_RUN.test(path) || SPEC_OR_RUN.test(target) || SOURCE.test(target))
    fail('usage', `${path} is named as a spec or as the file of a run, or is a link to one`, remedy)
  refuseInput(path, `Give ${flag} another name`)
  await platform.files.prepare(path)
}

/** The same for the files under `--out`. Only a run that is resumed or overwritten may start from its own weights. */
export function checkRunFiles(prefix: string, params: string | Uint8Array | undefined): void {
  const ofEarlierRun = existsSync(`${prefix}.checkpoint`) || existsSync(`${prefix}.log`)
  for (const extension of allFiles) {
    const path = `${prefix}.${extension}`
    if (!(extension === 'mpack' && ofEarlierRun && inputAt(path) === params)) refuseInput(path, 'Give another --out')
  }
}
