// The built playground and the bundled library, in Chromium, as a user meets them. It needs `npm run build`.
import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { after, test } from 'node:test'
import { build } from 'esbuild'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { launchChromium, openPage } from '../../support/browser.ts'

const command = ['dist/runtime/cli/main.js', 'playground']
const server = spawn(process.execPath, [...command, '--port', '0'])
after(() => server.kill())
const [said] = await Promise.race([server.stdout, server.stderr].map((stream) => once(stream, 'data')))
const url = /http:\S+/.exec(said)?.[0] ?? assert.fail(String(said))

const browser = await launchChromium()
after(() => browser.close())
const { page, complaints } = await openPage(browser, url)
page.setDefaultTimeout(300_000)

const RING_ENERGY = -12.784906442999
const shows = (id, pattern) => page.locator(`#${id}`).filter({ hasText: pattern }).waitFor({ state: 'attached' })
const textOf = (id) => page.textContent(`#${id}`)
const ring = (more) =>
  `graph: {kind: chain, length: 4}\nhilbert: {kind: spin}\nhamiltonian: {kind: ising, h: 1, J: -1}\n${more}`

async function download(id) {
  const [file] = await Promise.all([page.waitForEvent('download'), page.click(`#${id}`)])
  return readFileSync(await file.path())
}

test('serves its own files to this machine, and nothing else', async () => {
  assert.equal(new URL(url).hostname, '127.0.0.1')
  assert.equal((await fetch(`${url}package.json`)).status, 404)
  assert.equal((await fetch(url, { method: 'POST' })).status, 405)
  const second = spawnSync(process.execPath, [...command, '--port', new URL(url).port], { encoding: 'utf8' })
  assert.equal(second.status, 2)
  assert.match(second.stderr, /is in use/)
})

test('opens with the Ising ring, its exact energy, its operator and its WGSL', async () => {
  await shows('exact', '−12.784906')
  assert.match(await textOf('facts'), /1,024 states · 11 moves/)
  assert.match(await page.innerText('#operator'), /Z₀ Z₁.*− X₉/s)
  await page.click('#show-wgsl')
  assert.match(await page.innerText('#wgsl'), /@compute @workgroup_size\(64\)/)
  assert.equal(await page.isVisible('#operator'), false)
})

test('converges on the Ising ring on WebGPU, and gives the log and the weights', async () => {
  const shorter = 'state: { kind: monteCarlo, nSamples: 256 }\nsteps: 60'
  await page.fill('#spec', (await page.inputValue('#spec')).replace(/^steps: \d+/m, shorter))
  await page.selectOption('#device', 'webgpu')
  await page.click('#run')
  await shows('status', /Finished|Failed/)
  assert.match(await textOf('status'), /Finished 60 steps on webgpu/, await textOf('problem'))
  const energy = parseFloat((await textOf('energy')).replace('−', '-'))
  assert(Math.abs(energy - RING_ENERGY) < 0.03, `${energy}`)

  const { iters, Mean } = JSON.parse(await download('log')).Energy
  assert.equal(iters.length, 60)
  assert(Mean[0] > -11 && Math.abs(Mean.at(-1) - RING_ENERGY) < 0.03, `${Mean}`)
  assert.equal(decodeWeights(await download('weights'))['Dense/kernel'].shape[0], 10)
})

test('shows an error at its line, as text, until it is mended', async () => {
  const wrongLine = () =>
    page.$$eval('#lines div', (lines) => 1 + lines.findIndex((line) => line.className === 'wrong'))
  await page.fill('#spec', ring('model:\n  kind: rbm\n  alpah: 2'))
  await shows('problem', /alpah.*alpha/)
  assert.equal(await wrongLine(), 6)

  await page.fill('#spec', ring('steps: 1\nmodel: {kind: "<b>bold</b>"}'))
  await shows('problem', '<b>bold</b>')
  assert.equal(await wrongLine(), 5)

  await page.fill('#spec', ring('model: {kind: rbm\n'))
  await shows('problem', 'not YAML')

  await page.fill('#spec', ring('model: {kind: rbm}'))
  await page.waitForSelector('#problem', { state: 'hidden' })
  assert.equal(await wrongLine(), 0)
})

test('takes the device js where there is no GPU, stays responsive, and stops with what it has', async () => {
  await page.fill('#spec', ring('model: {kind: rbm}\nsteps: 1000000\nobservables: {x: {kind: sigmax, site: 0}}'))
  await page.selectOption('#device', 'auto')
  await page.click('#run')
  await shows('status', /Step \d\d+ of 1000000 on js/)
  await page.click('#show-operator')
  assert.equal(await page.isVisible('#operator'), true)
  await page.click('#stop')
  await shows('status', /Stopped after \d+ steps on js/)
  assert.match(await textOf('observables'), /⟨x⟩ = 0\.\d+ ± /)
  assert(JSON.parse(await download('log')).Energy.iters.length >= 10, 'the log is short')
})

test('the library bundles without the modules of Node, and takes and gives tensors on WebGPU', async () => {
  const contents = `
    import * as tf from '@tensorflow/tfjs-core'
    import '@tensorflow/tfjs-backend-webgpu'
    import { compile, graph, hilbert, model, op } from 'ketgraph'
    import { fromTensors, logValue } from 'ketgraph/tfjs'
    await tf.setBackend('webgpu')
    const spec = { graph: graph.chain({ length: 2 , pbc: false }), hilbert: hilbert.spin(), hamiltonian: op.ising({ h: 1 }) }
    const start = await compile({ ...spec, model: model.rbm({ useHiddenBias: false }) }).state({ device: 'webgpu' })
    const given = { 'Dense/kernel': tf.eye(2), visible_bias: tf.tensor([0.5, -0.25]) }
    const logPsi = await logValue(start.withParameters(await fromTensors(given)), tf.tensor([[1, -1]]))
    export const found = [tf.getBackend(), start.device, logPsi.dtype, ...(await tf.real(logPsi).data())]
    start.close()`
  const options = { stdin: { contents, resolveDir: '.' }, bundle: true, format: 'esm', write: false, tsconfigRaw: {} }
  const { outputFiles, warnings } = await build({ ...options, platform: 'browser' })
  assert.deepEqual(warnings, [])
  await page.route('**/bundle.js', (route) =>
    route.fulfill({ contentType: 'text/javascript', body: outputFiles[0].text }),
  )
  const [backend, device, type, value] = await page.evaluate(`import('/bundle.js').then(({ found }) => found)`)
  assert.deepEqual([backend, device, type], ['webgpu', 'webgpu', 'complex64'])
  assert(Math.abs(value - (2 * Math.log(Math.cosh(1)) + 0.75)) < 1e-5, `${value}`)
})

test('all this leaves no error in the console', () => assert.deepEqual(complaints, []))
