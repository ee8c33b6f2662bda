// Run by each of two ranks. A refusal reaches both, so they stay in step from one case to the next.
import assert from 'node:assert/strict'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { compile, driver, measure, run } from '../../../index.ts'
import { program } from '../../../runtime/cli/program.ts'
import { openCollectives } from '../../../runtime/cluster/mpi.ts'

const { rank } = await openCollectives()
const folder = process.argv[2]
const either = (...values) => values[rank]
const on = { device: 'js' } as const
const quietly = { ...on, showProgress: false, steps: 1 }
const ring = {
  graph: { kind: 'chain', length: 4 },
  hilbert: { kind: 'spin' },
  constants: { h: 1 },
  hamiltonian: { kind: 'ising', h: 'h' },
  model: { kind: 'rbm' },
  state: { kind: 'monteCarlo', nSamples: 16, sampler: { kind: 'local', nChains: 4 } },
} as const
function saved(name: string, content) {
  const path = join(folder, `${rank}-${name}`)
  writeFileSync(path, content instanceof Uint8Array ? content : JSON.stringify(content))
  return path
}
const command = (...args: string[]) => program(() => {}).parseAsync([...args, '--device', 'js'], { from: 'user' })
const refused = (work: Promise<unknown>, what: RegExp) =>
  assert.rejects(work, ({ message }) => (assert.match(message, what), /KETGRAPH_MPI=0/.test(message)))

const [spec, field] = [saved('ring.json', ring), { kind: 'ising', h: either(1, 3) } as const]
const other = saved('other.json', { ...ring, hamiltonian: field })
const weights = [(await run(ring, quietly)).weights, (await run(ring, { ...quietly, seed: 5 })).weights]
const out = join(folder, 'out')

for (const name of ['run', 'measure', 'exact'])
  await refused(command(name, other), /hamiltonian\.h is 1 on rank 0 and 3 on rank 1/)
await refused(command(either('run', 'measure'), spec), /the command is "run" on rank 0 and "measure" on rank 1/)
await refused(command('measure', spec, '--set', `h=${rank}`), /--set is .*h=0.* on rank 0/)
await refused(command('measure', spec, '--seed', `${rank}`), /seed is 0 on rank 0 and 1 on rank 1/)
await refused(command('measure', spec, ...either([], ['--samples', '32'])), /nSamples is 16 on rank 0 and 32/)
await refused(command('measure', spec, ...either([], ['--params', saved('w', weights[0])])), /weights/)
await refused(command('eval', spec, '--configurations', saved('x.json', [[1, 1, 1, 2 * rank - 1]])), /configurations/)
await refused(command('run', spec, '--out', `${out}${rank}`), /--out is .*out0" on rank 0/)
await refused(command('run', spec, '--steps', `${1 + rank}`, '--quiet'), /steps is 1 on rank 0 and 2/)
await refused(command('run', spec, '--out', out, ...either([], ['--save-every', '2'])), /--save-every is not given/)

await refused(measure(ring, { ...on, constants: { h: rank } }), /constants\.h is 0 on rank 0 and 1/)
await refused(measure(ring, { ...on, params: weights[rank] }), /weights/)
await refused(run(ring, { ...quietly, out: either(out, undefined) }), /out is .* and not given on rank 1/)
await refused(either(measure, run)(ring, on), /rank 0 has come to a new state, and rank 1 to the files of a run/)
const state = await compile(ring).state(on)
await refused(state.expect(field), /\.h is 1 on rank 0 and 3/)
await refused(state.expectAndGrad(field), /\.h is 1 on rank 0 and 3/)
await refused(state.init(rank).expect(ring.hamiltonian), /weights/)
await refused(driver.vmc(state, { hamiltonian: field }).advance(), /hamiltonian\.h is 1/)
await refused(driver.vmc(state, { optimizer: { kind: 'sgd', learningRate: 0.1 + rank } }).advance(), /learningRate/)
await refused(driver.vmc(state).estimate({ x: field }), /\.h is 1 on rank 0 and 3|differs between/)
await refused(driver.vmc(state).save(`${out}${rank}`), /out0/)
await refused(driver.vmc(state).resume(`${out}${rank}`), /out0/)
assert(!readdirSync(folder).some((name) => name.startsWith('out')), 'a refused run wrote a file')

// These ranks differ only in what changes no result.
const reordered = saved(
  'reordered.json',
  either({ ...ring, seed: 7 }, Object.fromEntries(Object.entries(ring).reverse())),
)
const own = either(['--threads', '1', '--out', out], ['--memory', '99', '--seed', '7', '--out', `${folder}/./out`])
await command('run', reordered, '--steps', '2', '--quiet', '--params', saved('equal', weights[0]), ...own)
await state.localValues(ring.hamiltonian, [[1, 1, 1, 2 * rank - 1]])
