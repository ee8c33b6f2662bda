/** The flags of the commands. Their values pass through the same codecs as a script's options. */
import { InvalidArgumentError, Option } from 'commander'
import * as E from 'fp-ts/lib/Either.js'
import { count, decode, natural, nonNegative, positive, type Codec } from '../../dsl/base/codec.ts'

const numeric = (flag: string, description: string, codec: Codec<number>): Option =>
  new Option(flag, description).argParser((given) => {
    const result = decode(codec, given.trim() === '' || Number.isNaN(Number(given)) ? given : Number(given))
    if (E.isLeft(result)) throw new InvalidArgumentError(`${result.left.remedy}.`)
    return result.right
  })

const units: Readonly<Record<string, number>> = { m: 1, g: 1024, t: 1024 ** 2 }

/** As schedulers write it: 512, 512M, 4G or 4GiB. */
function mebibytes(given: string): number {
  const [, size, unit = 'm'] = /^([\d.]+)\s*(?:([mgt])(?:i?b)?)?$/i.exec(given) ?? []
  if (!positive.is(Number(size))) throw new InvalidArgumentError('Give a size in MiB, or with a unit: 512, 4G.')
  return Number(size) * units[unit.toLowerCase()]
}

export const json = new Option('--json', 'print one JSON object, and all else on standard error')

/** The flag may be repeated. */
const setFlag = (description: string): Option =>
  new Option('--set <name=value>', description).argParser((flag, earlier: string[] = []) => [...earlier, flag])

export const common: readonly Option[] = [
  new Option('--device <name>', 'where to compute (default: auto)').choices(['auto', 'webgpu', 'native', 'js']),
  new Option('--precision <name>', "of the device's arithmetic").choices(['f64', 'f32']),
  numeric('--threads <n>', 'CPU threads (default: all cores)', count),
  new Option('--memory <size>', 'memory budget: MiB, or such as 4G (default: half of the memory)').argParser(mebibytes),
  numeric('--seed <n>', "in place of the spec's", natural),
  setFlag("a value in place of one of the spec's constants"),
  new Option('--params <file>', 'an .mpack file of parameters to start from'),
  json,
]

const samples = numeric('--samples <n>', "Monte Carlo samples, in place of the spec's", count)

export const csv = new Option('--csv <file>', 'write the results as a table')

export const run: readonly Option[] = [
  new Option('--out <prefix>', 'write PREFIX.log, PREFIX.mpack and PREFIX.checkpoint'),
  numeric('--steps <n>', "the step count at which to end, in place of the spec's", natural),
  new Option('--resume', 'go on from PREFIX.checkpoint, if there is one'),
  new Option('--overwrite', 'replace the files of an earlier run'),
  samples,
  csv,
  numeric('--save-every <n>', 'write the files every n steps, as well as by the clock', count),
  numeric('--timeout <seconds>', 'save and stop after this long', positive),
  new Option('--exact', 'diagonalise too, and print the exact energy beside the result'),
  new Option('--timeit', 'print the time by phase'),
  new Option('--quiet', 'show no progress'),
]

const ofScan = [
  setFlag('the values of a constant: NAME=FROM:TO:COUNT, NAME=a,b,c, or one value'),
  new Option('--out <prefix>', 'write PREFIX.scan, and the files of point n under PREFIX.n'),
  numeric('--steps <n>', "the steps of each point, in place of the spec's", natural),
  new Option('--resume', 'keep the finished points of PREFIX.scan, and go on'),
  new Option('--overwrite', 'replace the files of an earlier scan'),
  new Option('--exact', 'diagonalise each point too, and print the exact values beside it'),
]

export const scan: readonly Option[] = [
  ...ofScan,
  ...[...run, ...common].filter(({ long }) => !ofScan.some((own) => own.long === long)),
]

export const evolve: readonly Option[] = [
  numeric('--until <time>', "the time at which to end, in place of the spec's", nonNegative),
  new Option('--exact', 'evolve the same start exactly too, and print those values beside the results'),
  ...run.filter(({ long }) => long !== '--steps' && long !== '--exact'),
]

export const measure: readonly Option[] = [
  samples,
  csv,
  new Option('--lanczos', 'also estimate the energy after one Lanczos step'),
  new Option('--ket <file>', 'write the normalised ket as a .npy file'),
]

export const evaluate: readonly Option[] = [
  new Option('--configurations <file>', 'a JSON list of configurations').makeOptionMandatory(),
]

export const exact: readonly Option[] = [numeric('-k <n>', 'how many of the lowest energies (default: 1)', count)]

export const explain: readonly Option[] = [
  new Option('--emit <form>', "print the kernels, the model's graph, or the whole Hamiltonian").choices([
    'wgsl',
    'c',
    'js',
    'graph',
    'pauli',
    'formula',
  ]),
]

export const report: readonly Option[] = [
  new Option('--out <file>', 'the page to write (default: PREFIX.html)'),
  new Option('--spec <file>', 'the spec of a log or a result that came without one'),
]

export const playground: readonly Option[] = [
  numeric('--port <n>', 'the port on 127.0.0.1', natural),
  new Option('--out <folder>', 'write the page as static files, for any web server').conflicts('port'),
]
