// Counts what one step of each ground-state benchmark asks of a GPU, and models its time. It needs no GPU, and times nothing.
//   node bench/gpu-shape.js [--samples N] [--chains N] [--dispatches] [PREFIX…]
// The chains are those that a GPU gets by default. --dispatches lists each kind of dispatch. The exit status is 1 if a
// spec misses one of the aims below. In gpu/, record.js finds the dispatches, profile.js the counts that depend on data,
// and count.js has the rules of counting and the model.
import { readdirSync, readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { chooseSampler } from '../dist/compiler/sampler/choose.js'
import { withManyChains } from '../dist/compiler/sampler/many-chains.js'
import { orThrow } from '../dist/dsl/base/error.js'
import { problemOf } from '../dist/runtime/api/calculation.js'
import { countKernel, countTiles, modelled, readBackSeconds } from './gpu/count.js'
import { profilingDevice } from './gpu/profile.js'
import { recordStep, stateOn } from './gpu/record.js'

/** This share of the arithmetic should be in wide dispatches, which have at least so many threads. */
const WIDE = { share: 0.9, threads: 2 ** 16 }
/** The most steps that one thread should take. In a narrow dispatch, most of the GPU waits for them. */
const LONGEST_CHAIN = { wide: 2 ** 20, narrow: 2 ** 13 }
/** The chains, and the most samples of each, that are run to find the counts that depend on data. */
const PROFILED = { chains: 4, length: 4 }

const { values: flags, positionals: prefixes } = parseArgs({
  allowPositionals: true,
  options: {
    samples: { type: 'string', default: '16384' },
    chains: { type: 'string' },
    dispatches: { type: 'boolean' },
  },
})

const sum = (list, of) => list.reduce((total, each) => total + of(each), 0)
const figure = (x) => Number(x.toPrecision(2)).toLocaleString('en-US', { maximumFractionDigits: 4 })
const print = (cells) => console.log(`| ${cells.join(' | ')} |`)
const printHead = (cells) => [cells, cells.map(() => '---')].forEach(print)
const isWide = ({ threads }) => threads >= WIDE.threads

async function profile(problem, plan) {
  const { device, tripsIn } = await profilingDevice()
  const length = Math.min(PROFILED.length, plan.nSamples / plan.nChains)
  const few = { ...plan, nChains: PROFILED.chains, nSamples: PROFILED.chains * length }
  await stateOn(device, problem, few).expectAndGrad(problem.spec.hamiltonian)
  device.close()
  return tripsIn
}

function count(events, tripsIn) {
  const dispatches = events
    .filter((event) => !('readBack' in event))
    .map((event) =>
      event.tiles
        ? countTiles(event.tiles)
        : countKernel({ ...event, trips: event.launch.buffers.weights && tripsIn(event.kernel) }),
    )
    .map((counts) => ({ ...counts, ...modelled(counts), threads: counts.workgroups * counts.width }))
  const readBacks = events.flatMap((event) => event.readBack ?? [])
  const flops = sum(dispatches, (each) => each.flops)
  const share = sum(dispatches.filter(isWide), (each) => each.flops) / flops
  const seconds = sum(dispatches, (each) => each.seconds) + sum(readBacks, readBackSeconds)
  return { dispatches, readBacks, flops, share, seconds }
}

/** Prints a row for each kind of dispatch, with the counts of one and the time of all. */
function printDispatches(title, { dispatches }) {
  console.log(`${title}\n`)
  printHead(['Kernel', 'Times', 'Threads', 'Longest chain', 'MFLOP', 'MB', 'Modelled ms, in all', 'Limit'])
  const rows = new Map()
  for (const each of dispatches) {
    const key = [each.name, ...[each.threads, each.chain, each.flops].map(figure)].join()
    rows.set(key, [...(rows.get(key) ?? []), each])
  }
  for (const same of rows.values()) {
    const [{ name, threads, chain, flops, bytes, limit }] = same
    const figures = [chain, flops / 1e6, bytes / 1e6, 1000 * sum(same, ({ seconds }) => seconds)].map(figure)
    print([name, same.length, threads.toLocaleString('en-US'), ...figures, limit])
  }
  console.log()
}

async function summarise(name, spec) {
  const sampler = { ...spec.state.sampler }
  if (flags.chains && sampler.nChains) sampler.nChains = Number(flags.chains)
  else delete sampler.nChains
  const problem = problemOf({ ...spec, state: { ...spec.state, nSamples: Number(flags.samples), sampler } })
  const plan = withManyChains(orThrow(chooseSampler(problem)))
  const [recorded, tripsIn] = [await recordStep(problem, plan), await profile(problem, plan)]
  const [step, iteration] = [recorded.step, recorded.iteration].map((events) => events && count(events, tripsIn))
  if (flags.dispatches) printDispatches(name, step)
  if (flags.dispatches && iteration) printDispatches(`${name}, each iteration of conjugate gradients`, iteration)

  // The lesser of the two shares is a bound for any number of iterations.
  const share = Math.min(step.share, iteration?.share ?? 1)
  const all = [...step.dispatches, ...(iteration?.dispatches ?? [])]
  const [wide, narrow] = [true, false].map((kind) =>
    all.reduce((most, each) => (isWide(each) === kind ? Math.max(most, each.chain) : most), 0),
  )
  if (share < WIDE.share || wide > LONGEST_CHAIN.wide || narrow > LONGEST_CHAIN.narrow) process.exitCode = 1
  return [
    name,
    step.dispatches.length,
    step.readBacks.length,
    figure(step.flops / 1e9),
    `${Math.floor(100 * share)}%`,
    ...[wide, narrow, 1000 * step.seconds].map(figure),
    iteration ? figure(1000 * iteration.seconds) : 'direct',
  ]
}

const folder = new URL('specs/', import.meta.url)
const rows = []
for (const file of readdirSync(folder).filter((name) => /^(deep|shallow)-/.test(name)))
  if (prefixes.length === 0 || prefixes.some((prefix) => file.startsWith(prefix)))
    rows.push(await summarise(file.replace('.json', ''), JSON.parse(readFileSync(new URL(file, folder), 'utf8'))))
printHead([
  ...['Spec', 'Dispatches', 'Read-backs', 'GFLOP', 'Share in wide dispatches'],
  ...['Longest chain, wide', 'Longest chain, narrow', 'Modelled ms', 'Modelled ms an iteration'],
])
rows.forEach(print)
