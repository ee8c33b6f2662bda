/** Before a command computes anything, the ranks of an MPI launch check that all were given that command and its flags. */
import { openCollectives } from '#cluster'
import { agree, agreeOnPaths } from '../state/agreement.ts'

/** These flags may differ from rank to rank. */
const OF_ONE_RANK = ['device', 'threads', 'memory', 'timeout', 'quiet', 'timeit']
/** These are compared later, by what they come to: the contents of a file, or a value that the spec may also give. */
const COMPARED_LATER = ['params', 'configurations', 'seed', 'samples', 'steps', 'precision']
const OUTPUTS = ['out', 'ket', 'csv']

export async function agreeOnCommand(command: string, version: string, given: Record<string, unknown>): Promise<void> {
  const ranks = await openCollectives()
  const flags = Object.entries(given)
    .filter(([name]) => ![...OF_ONE_RANK, ...COMPARED_LATER, ...OUTPUTS].includes(name))
    .map(([name, value]) => [
      name.length === 1 ? `-${name}` : `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
      value,
    ])
  agree(ranks, 'a command', {
    'the command': command,
    'the version of ketgraph': version,
    ...Object.fromEntries(flags),
  })
  for (const name of OUTPUTS) agreeOnPaths(ranks, `--${name}`, given[name] ? [String(given[name])] : [])
}
