// The time of a step in the playground, on js in Chromium, beside that of native in Node. Each is the median of a run.
//   node --import tsx bench/playground.js [--steps N] [SPEC…]
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { basename } from 'node:path'
import { parseArgs } from 'node:util'
import { stringify } from 'yaml'
import { readSpec } from '../dist/index.js'
import { servePlayground } from '../dist/runtime/cli/playground.js'
import { launchChromium, openPage } from '../test/support/browser.ts'
import { trial } from './harness.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { steps: { type: 'string', default: '60' } },
})
const paths =
  positionals.length > 0
    ? positionals
    : ['ising-ring', 'heisenberg-ring', 'slater-jastrow'].map((name) => `examples/${name}.yaml`)
const browser = await launchChromium()
const { page } = await openPage(browser, (await servePlayground(0)).json.url)
page.setDefaultTimeout(0)
await page.uncheck('#exact')
await page.selectOption('#device', 'js')

async function inPlayground(spec) {
  await page.fill('.cm-content', stringify(spec))
  await page.click('#run')
  await page.locator('#status', { hasText: 'Finished' }).waitFor()
  await page.waitForSelector('#result[aria-busy=false]')
  const [file] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('button', { name: 'Summary' }).click(),
  ])
  return JSON.parse(readFileSync(await file.path(), 'utf8')).result.secondsPerStep
}

console.log(
  `| Example | \`js\` in the playground | \`native\`, 1 thread | \`native\`, ${availableParallelism()} threads |`,
)
for (const path of paths) {
  const { observables, derived, measureEvery, ...rest } = await readSpec(path)
  const spec = { ...rest, steps: Number(values.steps) }
  const js = await inPlayground(spec)
  const cells = [`\`${basename(path).replace(/\.\w+$/, '')}\``, `${(1000 * js).toPrecision(3)} ms`]
  for (const threads of [1, availableParallelism()]) {
    const { secondsPerStep } = trial(spec, { threads })
    cells.push(`${(1000 * secondsPerStep).toPrecision(3)} ms, ${(js / secondsPerStep).toFixed(1)} times as fast`)
  }
  console.log(`| ${cells.join(' | ')} |`)
}
await browser.close()
process.exit()
