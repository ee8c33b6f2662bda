// Times the benchmark specs here and in another built checkout, in turn. A ratio above 1 means that this one is slower.
//   node bench/regression.js CHECKOUT [--rounds N] [NAME or SPEC…]
import { basename } from 'node:path'
import { parseArgs } from 'node:util'
import { median, shown, specsNamed, trial } from './harness.js'

const {
  values: { rounds },
  positionals: [checkout, ...names],
} = parseArgs({ allowPositionals: true, options: { rounds: { type: 'string', default: '3' } } })

for (const spec of specsNamed(names)) {
  const pairs = Array.from({ length: Number(rounds) }, () => [trial(spec), trial(spec, {}, checkout)])
  const compared = (key) => {
    const ratios = pairs.map(([own, other]) => own[key] / other[key])
    return `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`
  }
  const step = shown(1000 * median(pairs.map(([own]) => own.secondsPerStep)))
  console.log(
    `${basename(spec, '.json').padEnd(28)} ${step.padStart(5)} ms   step ${compared('secondsPerStep')}` +
      `   first step ${compared('secondsToFirstStep')}   memory ${compared('peakMiB')}`,
  )
}
