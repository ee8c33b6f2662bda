// The built playground and the bundled library, in Chromium, as a user meets them. It needs `npm run build`.
import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import * as fs from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { extname, join } from 'node:path'
import { after, test } from 'node:test'
import { build } from 'esbuild'
import { specSchema } from '../../../dsl/spec/spec.ts'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { suggest } from '../../../runtime/playground/completion.ts'
import { draftInLink, fragmentOf } from '../../../runtime/playground/draft.ts'
import { launchChromium } from '../../support/browser.ts'

const command = ['dist/runtime/cli/main.js', 'playground']
const server = spawn(process.execPath, [...command, '--port', '0'])
after(() => server.kill())
const [said] = await Promise.race([server.stdout, server.stderr].map((stream) => once(stream, 'data')))
const url = /http:\S+/.exec(said)?.[0] ?? assert.fail(String(said))
const scratch = fs.mkdtempSync(join(tmpdir(), 'ketgraph-playground-'))
after(() => fs.rmSync(scratch, { recursive: true }))

const browser = await launchChromium()
after(() => browser.close())
const complaints: string[] = []

async function newContext(options = {}) {
  const context = await browser.newContext(options)
  context.setDefaultTimeout(Number(process.env.PATIENCE ?? 120_000))
  context.on('console', (message) => ['error', 'warning'].includes(message.type()) && complaints.push(message.text()))
  context.on('weberror', (error) => complaints.push(error.error().message))
  context.on('dialog', (dialog) => dialog.accept())
  return context
}

async function openTab(context, address) {
  const tab = await context.newPage()
  await tab.goto(address)
  await tab.waitForSelector('#loading', { state: 'detached' })
  return tab
}

const page = await openTab(await newContext(), url)

/** The ground state of `ring`, from free fermions. */
const RING_ENERGY = -4 * (Math.sin(Math.PI / 8) + Math.sin((3 * Math.PI) / 8))
const ring = (more) => `graph: {kind: chain, length: 4}
hilbert: {kind: spin}
constants: {h: 1}
hamiltonian: -sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)
${more}`
const summed = (more) => ring(`model: {kind: rbm, paramDtype: complex}\nstate: {kind: fullSum}\n${more}`)

const shows = (id, pattern, tab = page) => tab.locator(`#${id}`).filter({ hasText: pattern }).waitFor()
const textOf = (id) => page.textContent(`#${id}`)
const specIn = async (tab = page) => (await tab.locator('.cm-line').allTextContents()).join('\n')
const drawn = (tab = page) => tab.waitForSelector('#result[aria-busy=false]')

async function type(text, tab = page) {
  await tab.focus('.cm-content')
  await tab.keyboard.press('ControlOrMeta+a')
  await tab.keyboard.insertText(text)
}

async function runs(ending, id = 'run', tab = page) {
  await tab.click(`#${id}`)
  await shows('status', /^(Finished|Failed|Stopped)/, tab)
  assert.match(await tab.textContent('#status'), ending, await tab.textContent('#problem'))
  if (await tab.isVisible('#result')) await drawn(tab)
}

async function reload() {
  await page.reload()
  await page.waitForSelector('#loading', { state: 'detached' })
}

async function download(label, within = '#downloads') {
  const pressed = page.locator(within).getByRole('button', { name: label, exact: true }).click()
  const [file] = await Promise.all([page.waitForEvent('download'), pressed])
  return { name: file.suggestedFilename(), bytes: fs.readFileSync(await file.path()) }
}
const downloadJson = async (label) => JSON.parse((await download(label)).bytes)

async function drop(name, content) {
  const dataTransfer = await page.evaluateHandle(
    ([name, bytes]) => {
      const transfer = new DataTransfer()
      transfer.items.add(new File([Uint8Array.from(bytes)], name))
      return transfer
    },
    [name, [...Buffer.from(content)]],
  )
  await page.dispatchEvent('.cm-content', 'drop', { dataTransfer })
}

/** With SCREENSHOTS set to a folder, the page is saved there, to be looked at. */
const screenshot = (name, tab = page) =>
  process.env.SCREENSHOTS && tab.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true })

test('serves its own files to this machine, and nothing else', async () => {
  assert.equal(new URL(url).hostname, '127.0.0.1')
  assert.equal((await fetch(`${url}package.json`)).status, 404)
  assert.equal((await fetch(url, { method: 'POST' })).status, 405)
  const second = spawnSync(process.execPath, [...command, '--port', new URL(url).port], { encoding: 'utf8' })
  assert.equal(second.status, 2)
  assert.match(second.stderr, /is in use/)
})

test('completes keys and kinds from the schema, in YAML and in JSON', () => {
  const schema = specSchema()
  const at = (text) =>
    suggest(schema, text.replace('|', ''), text.indexOf('|'))?.options.map(({ apply }) => apply) ?? []
  for (const [text, wanted, unwanted] of [
    ['steps: 1\nmod|\nseed: 2', 'model: ', 'steps: '],
    ['model:\n  kind: rbm\n  al|', 'alpha: ', 'layers: '],
    ['model: { kind: RBM, al| }', 'alpha: ', 'kind: '],
    ['model: { | }', 'kind: ', 'alpha: '],
    ['model: { kind: rb|m }', 'rbmSymm', 'chain'],
    ['graph: ch|', '{ kind: chain }', '{ kind: rbm }'],
    ['graph: { kind: chain, pbc: t| }', 'true', 'chain'],
    ['state: { kind: monteCarlo, sampler: { kind: | } }', 'exchange', 'fullSum'],
    ['hamiltonian:\n  kind: sum\n  terms:\n    - kind: is|', 'ising', 'rbm'],
    ['// A spec.\n{"model": {"kind": "rbm", "al|"}}', 'alpha', 'layers'],
    ['{"model": {"kind": rb|}}', '"rbm"', '"chain"'],
  ])
    assert.deepEqual([at(text).includes(wanted), at(text).includes(unwanted)], [true, false], `${text}: ${at(text)}`)
  for (const text of ['# mod|', 'hamiltonian: sum(X(i) for i in si|', 'observables:\n  mo|'])
    assert(!at(text).includes('model: '), text)
})

test('a link carries any text, and one that is cut short gives nothing', () => {
  const draft = { name: 'ψ', text: 'a: "#%&\n𝜎"', scan: 'h=1,2', inputs: {} }
  assert.deepEqual(draftInLink(`${fragmentOf(draft)}).`), draft)
  for (let cut = 1; cut < 40; cut++) assert.equal(draftInLink(fragmentOf(draft).slice(0, -cut)), undefined)
})

test('opens with the Ising ring, its exact energy, its operator and its WGSL', async () => {
  await shows('facts', /1,024 states · 11 moves.*exact energy −12.784906/)
  assert.match(await textOf('view'), /Z₀ Z₁.*− X₉/s)
  await page.click('#show-wgsl')
  await shows('view', /@compute @workgroup_size\(64\)/)
})

test('shows every term, every observable, and the lattice with its colours', async () => {
  await type(`graph: {kind: square, length: 6, maxNeighborOrder: 2}
hilbert: {kind: spin}
hamiltonian: sum(Z(i)*Z(j) for i, j in edges(0)) + 0.37*sum(X(i)*X(j) for i, j in edges(1))
observables: {z: "[Z(i) for i in sites]"}`)
  await page.click('#show-operator')
  await shows('view', '0.37')
  assert.equal((await textOf('view')).match(/0\.37/g).length, 72)
  await page.click('#show-observables')
  await shows('view', 'z[35] = Z₃₅')
  await page.click('#show-lattice')
  await shows('view', /36 sites, 144 edges.*edges\(0\)edges\(1\)/)
  await screenshot('lattice')
  await page.click('#show-operator')
})

test('shows an error at its line, as text, with a link to the manual, until it is mended', async () => {
  await type(ring('model:\n  kind: rbm\n  alpah: 2'))
  await shows('problem', /line 7.*alpah.*alpha/)
  assert.equal(await page.textContent('.cm-lintRange-error'), 'alpah')
  assert.match(await (await fetch(url + (await page.getAttribute('#problem a', 'href')))).text(), /<h1.*>Models/)
  await screenshot('error')

  await type('// A comment.\n{"hilbert": {"kind": "<b>bold</b>"},\n"hamiltonian": "X(0)"}')
  await shows('problem', /line 2.*<b>bold<\/b>/)

  await type(ring('model:'))
  await page.keyboard.press('Enter')
  await page.keyboard.press('Shift+Tab')
  await page.keyboard.press('Tab')
  await page.keyboard.type('kind: jastr')
  await page.getByRole('option', { name: 'jastrow', exact: true }).click()
  assert.equal(await specIn(), ring('model:\n  kind: jastrow'))
  await page.waitForSelector('#problem', { state: 'hidden' })
})

test('converges on WebGPU, and gives the log and the weights under the name of the spec', async () => {
  await type(
    ring(
      'model: {kind: rbm}\nstate: {kind: monteCarlo, nSamples: 256}\noptimizer: {kind: sgd, learningRate: 0.05}\nsteps: 40',
    ),
  )
  await page.selectOption('#device', 'webgpu')
  await runs(/Finished 40 steps on webgpu/)
  const { energy } = (await downloadJson('Summary')).result
  assert(Math.abs(energy.mean - RING_ENERGY) < 0.03, `${energy.mean}`)
  const { iters, Mean } = (await downloadJson('Log')).Energy
  assert.equal(iters.length, 40)
  assert(Mean[0] > -4.5 && Math.abs(Mean.at(-1) - RING_ENERGY) < 0.03, `${Mean}`)
  const { name, bytes } = await download('Weights')
  assert.deepEqual([name, decodeWeights(bytes)['Dense/kernel'].shape[0]], ['chain-4-rbm.mpack', 4])
  await page.selectOption('#device', 'auto')
})

test('takes js where there is no GPU, and a double click on Stop keeps what it has', async () => {
  await type(ring('model: {kind: rbm}\nsteps: 1000000\nobservables: {x: X(0)}'))
  await page.click('#run')
  await shows('status', /Step ([2-9]|\d\d+) of 1000000 on js/)
  await page.dblclick('#stop')
  await shows('status', /Stopped after \d+ steps on js/)
  await shows('words', /x\d\.\d+ ± /)
  await shows('on-js', /no GPU.*one thread/s)
  assert((await downloadJson('Log')).Energy.iters.length >= 2, 'the log is short')
})

const typed = summed('steps: 5\nobservables:\n  "<i>x</i>": X(0)\n  seed: 3')

test('an edit, an invalid spec, an example and a reload leave the result, its warning and its exact line', async () => {
  await type(typed)
  await page.click('#run')
  await type('hamiltonian: [')
  await shows('status', /Finished 5 steps/)
  await runs(/Failed/)
  await page.selectOption('#example', 'heisenberg-ring')
  await page.click('#undo')
  await reload()
  assert.equal(await specIn(), 'hamiltonian: [')
  await shows('words', new RegExp(`Exact energy${RING_ENERGY.toFixed(7).slice(0, -1)}.*<i>x</i>`, 's'))
  assert.equal(await page.isVisible('#stale'), true)
  await screenshot('stale')

  await page.click('#restore-spec')
  assert.deepEqual([await specIn(), await page.isVisible('#stale')], [typed, false])
  await shows('facts', '16 states')
  assert.equal((await page.innerText('main')).match(/seed is read as/g).length, 1)
})

test('goes on from a result as an unbroken run would, and from its weights under another Hamiltonian', async () => {
  await runs(/Finished 10 steps/, 'go-on')
  const inTwo = (await downloadJson('Log')).Energy.Mean
  await type(typed.replace('steps: 5', 'steps: 10'))
  await runs(/Finished 10 steps/)
  assert.deepEqual((await downloadJson('Log')).Energy.Mean, inTwo)
  const [{ result }, weights] = [await downloadJson('Summary'), await download('Weights')]

  await type(summed('steps: 0').replace('h: 1', 'h: 2'))
  await runs(/Failed/, 'go-on')
  assert.match(await textOf('problem'), /another calculation.*Start from its weights/)
  assert.doesNotMatch(await textOf('problem'), /--|~/)

  await type(summed('steps: 0'))
  for (const giveWeights of [() => page.click('#use-weights'), () => drop('ring.mpack', weights.bytes)]) {
    await giveWeights()
    await shows('inputs', 'Starts from the weights')
    await runs(/Finished 0 steps/)
    assert.equal((await downloadJson('Summary')).result.energy.mean, result.energy.mean)
    await page.click('#inputs button')
  }
})

test('a run that a reload cuts off goes on from its checkpoint', async () => {
  await type(summed('steps: 1000000'))
  await page.click('#run')
  await page.waitForFunction(() => /^Step/.test(document.getElementById('result-status').textContent))
  await shows('downloads', 'Checkpoint')
  await reload()
  await shows('words', 'It is unfinished')
  await page.click('#go-on')
  await shows('words', /Resuming the result at step [1-9]/)
  await page.click('#stop')
  await shows('status', /Stopped after/)
})

test('scans, and follows an evolution and an open system, beside the exact values', async () => {
  await type(summed('steps: 3'))
  await page.fill('#scan', 'h=1:2')
  await shows('problem', /^h=1:2 is neither a range nor a list/)
  await page.fill('#scan', 'h=0:1:3')
  await runs(/Finished 3 points/)
  const { points } = await downloadJson('All points')
  assert(Math.abs(points[0].exactEnergy + 4) + Math.abs(points[2].exactEnergy - RING_ENERGY) < 1e-8)
  await screenshot('scan')
  await page.fill('#scan', '')

  await type(summed('observables: {x: X(0)}\nevolution: {until: 0.02, dt: 0.01}'))
  await runs(/Finished at t = 0.02/)
  await runs(/Finished at t = 0.04/, 'go-on')
  const { time, exact } = await downloadJson('Log')
  assert.deepEqual([time.value.length, exact.x.iters.length], [5, 5])
  await screenshot('evolution')

  await type(
    'hilbert: {kind: spin, n: 1}\nhamiltonian: Z(0)\njumps: [Sm(0)]\nmodel: {kind: ndm}\nstate: {kind: fullSum}\nsteps: 2',
  )
  await runs(/Finished 2 steps/)
  await shows('words', /Final loss.*Exact energy-(1,|0\.99999|1\.00000)/s)
})

test('opens a dropped FCIDUMP and a spec, saves the spec, and refuses another file', async () => {
  await drop('FCIDUMP', '&FCI NORB=2,NELEC=2,MS2=0,\n&END\n4.0 1 1 1 1\n4.0 2 2 2 2\n-1.0 2 1 0 0\n0.0 0 0 0 0\n')
  await shows('facts', `exact energy −${(Math.sqrt(8) - 2).toFixed(6)}`)
  const buffer = Buffer.from(`\ufeff${typed.replaceAll('\n', '\r\n')}`, 'utf16le')
  await page.setInputFiles('#chooser', { name: 'my ring.yml', mimeType: 'text/plain', buffer })
  await shows('facts', '16 states')
  const { name, bytes } = await download('Save', 'main')
  assert.deepEqual([name, String(bytes)], ['my-ring.yaml', typed])
  await drop('picture.png', [137, 80, 0, 0])
  await shows('notice', /picture.png: this is not text/)
  assert.equal(await specIn(), typed)
})

test('a link opens its spec without running it, and two tabs keep their own work', async () => {
  await page.click('#share')
  const link = await page.inputValue('#link')
  await page.keyboard.press('Escape')
  const other = await openTab(page.context(), link)
  await shows('facts', '16 states', other)
  assert.deepEqual([await specIn(other), await other.textContent('#status'), other.url()], [typed, 'Ready', url])
  await type('steps: 1 # second', other)
  await type('steps: 1 # first')
  await other.reload()
  await shows('editor', '# second', other)
  await other.close()

  await page.click('#show-history')
  await shows('entries', '# second')
  await screenshot('history')
  await page.locator('#entries .spec', { hasText: '# second' }).getByText('Edit').click()
  assert.equal(await specIn(), 'steps: 1 # second')
  await page.click('#show-history')
  const first = page.locator('#entries .result', { hasText: 'on webgpu' })
  await first.getByText('Show').click()
  await shows('result-status', 'on webgpu')
  assert.equal((await downloadJson('Log')).Energy.iters.length, 40)
  await page.click('#show-history')
  await first.getByText('Delete').click()
  await first.waitFor({ state: 'detached' })
  await page.keyboard.press('Escape')
})

const site = join(scratch, 'site')
const writeSite = () => spawnSync(process.execPath, [...command, '--out', site], { encoding: 'utf8' })

test("--out writes the page again, but replaces no file of the user's", () => {
  fs.mkdirSync(site)
  for (const name of ['index.html', 'notes.txt']) fs.writeFileSync(join(site, name), 'mine')
  const refused = writeSite()
  assert.deepEqual([refused.status, fs.readdirSync(site).sort()], [2, ['index.html', 'notes.txt']])
  assert.match(refused.stderr, /index.html would be replaced/)
  fs.rmSync(join(site, 'index.html'))
  assert.deepEqual([writeSite().status, writeSite().status], [0, 0])
  assert.equal(fs.readFileSync(join(site, 'notes.txt'), 'utf8'), 'mine')
})

test('the static files work under a path, on a dark phone whose storage is refused', async (t) => {
  const types = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' }
  const host = createServer(({ url }, response) => {
    const path = join(scratch, url.replace(/\/$/, '/index.html'))
    if (!fs.existsSync(path)) response.writeHead(404).end()
    else response.writeHead(200, { 'content-type': types[extname(path)] ?? 'text/plain' }).end(fs.readFileSync(path))
  })
  await once(host.listen(0, '127.0.0.1'), 'listening')
  const context = await newContext({ viewport: { width: 360, height: 700 }, hasTouch: true, colorScheme: 'dark' })
  t.after(() => context.close().then(() => host.close()))
  await context.addInitScript(`for (const name of ['localStorage', 'sessionStorage', 'indexedDB'])
    Object.defineProperty(window, name, { get() { throw new DOMException('denied', 'SecurityError') } })`)
  const phone = await openTab(
    context,
    `http://127.0.0.1:${host.address().port}/site/${fragmentOf({ name: '', text: typed, scan: '' })}`,
  )
  await runs(/Finished 5 steps/, 'run', phone)
  await shows('refused', 'storage is full or switched off', phone)
  await runs(/Finished 10 steps/, 'go-on', phone)
  await screenshot('phone', phone)
  assert.equal(await phone.evaluate('document.documentElement.scrollWidth'), 360)
  for (const link of await phone.$$eval('a', (links) => links.map(({ href }) => href.replace(/#.*/, ''))))
    assert.equal((await fetch(link)).status, 200, link)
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
