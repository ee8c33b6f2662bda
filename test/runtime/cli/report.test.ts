import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { positionsOf } from '../../../dsl/graph/geometry.ts'
import { latticeOf } from '../../../dsl/graph/resolve.ts'
import { latticeMap } from '../../../runtime/report/lattice.ts'
import { structureFactor, waveVectors } from '../../../runtime/report/structure-factor.ts'
import { launchChromium, openPage } from '../../support/browser.ts'
import { captureNotes, command, fixture, ring, saved, scratch } from '../../support/runs.ts'

const notes = captureNotes()
const onJs = ['--device', 'js', '--quiet']

/** What a page is given to show. */
async function reported(...args) {
  const page = readFileSync((await command('report', ...args)).json.report, 'utf8')
  const { runs, figures, leftOut } = JSON.parse(/id="report">(.*)<\/script>/.exec(page)![1])
  const named = (title) => figures.filter((figure) => figure.title === title)
  const values = (title) => named(title).flatMap(({ curves }) => curves.map(({ y }) => y))
  return { runs, facts: Object.fromEntries(runs[0].facts), leftOut, named, values }
}

const drawn = (log, ending = '.log') => reported(saved(log, ending))

const iters = [0, 1]
const Energy = { iters, Mean: [-1, -2], Sigma: [0.2, 0.1] }

test('lists of estimates, vectors, matrices and numbers as text are drawn', async () => {
  const { values, named, leftOut } = await drawn({
    Energy,
    list: [Energy, { iters, Mean: [3, 4] }],
    inCells: { iters, value: [1, 2].map((x) => [{ Mean: x }, { Mean: { real: -x, imag: 5 } }]) },
    vector: { iters, value: [1, 2].map((x) => [0, 1, 2, 3, 4, 5, 6, 7].map((i) => x * i)) },
    matrix: { iters, Mean: { real: [1, 2].map((x) => [[x], [-x]]), imag: [1, 2].map((x) => [[0], [3 * x]]) } },
    text: { iters: ['1', '0'], value: ['2.5e-1', 'nan'] },
  })
  assert.deepEqual(leftOut, [])
  const lines = (title) => values(title).join('; ')
  assert.deepEqual(
    ['list, at step 1', 'inCells', 'inCells, imaginary part', 'matrix', 'matrix, imaginary part'].map(lines),
    ['-2,4', '1,2; -1,-2', '5,5', '1,2; -1,-2', '0,0; 3,6'],
  )
  assert.deepEqual([values('vector')[7], named('vector').length], [[7, 14], 2])
  assert.deepEqual([named('text')[0].curves[0].x, values('text')[0]], [iters, [null, 0.25]])
})

test('what is not drawn is named, on the page and in the terminal', async () => {
  const { leftOut } = await drawn({
    Energy,
    bare: [1, 2],
    many: Array(15).fill({ iters, value: [1, 2] }),
    long: { iters, value: [Array(100).fill(1), Array(100).fill(2)] },
    words: { iters, value: ['warm', 'cold'] },
    mixed: { iters, value: [1, 'failed'] },
  })
  assert.match(leftOut.join(), /bare.*3 of the 15 .* many.*88 of the 100 .* long.*words.*1 of the values of mixed/)
  assert.match(notes.at(-1)!, /leaves out bare.*mixed/)
})

test('a log of NetKet 2 is read, and so is a log of any name', async () => {
  const Output = [0, 5].map((Iteration) => ({
    Energy: { Mean: -Iteration - 1, Sigma: 0.5, Variance: 2 },
    X: 7,
    Iteration,
  }))
  for (const ending of ['.log', '.LOG', '.json']) {
    const { named, values } = await drawn({ Output }, ending)
    const [{ x: steps, error }] = named('Energy')[0].curves
    assert.deepEqual(
      [steps, ...values('Energy'), error, ...values('Variance'), ...values('X')].join('; '),
      '0,5; -1,-6; 0.5,0.5; 2,2; 7,7',
    )
  }
})

test('the second half is that of the finite values, and is never blank', async () => {
  const log = (Mean) => ({ Energy: { iters: [...Mean.keys()], Mean } })
  assert.deepEqual((await drawn(log([4, 3, 2, 1, null, null, null, null]))).values('Energy, second half'), [[2, 1]])
  assert.deepEqual((await drawn(log([4]))).named('Energy, second half'), [])
})

const field = {
  ...ring,
  constants: { h: 1, J: 1 },
  hamiltonian: { kind: 'ising', h: 'h', J: 'J' },
  observables: { x: 'X(0)' },
}

test('a report gives the result that the run printed, until the run goes on', async () => {
  const [spec, out] = [saved({ ...field, hamiltonian: 'h*X(0) + 0.1j*Z(1) + J*Z(0)' }), scratch()]
  const { text, json } = await command('run', spec, ...onJs, '--steps', '3', '--set', 'h=0.7', '--out', out)
  const { runs, facts } = await reported(out)
  assert.equal(facts['Final energy'], /^Energy +(.*)/m.exec(text)![1])
  assert(json.warnings.length > 0)
  assert.deepEqual([facts.Verdict, runs[0].warnings], [json.verdict.text, json.warnings])
  assert.match(runs[0].spec!, /^constants: { h: 0.7, J: 1 }$/m)

  const summary = readFileSync(`${out}.summary`)
  await command('run', spec, ...onJs, '--steps', '4', '--set', 'h=0.7', '--out', out, '--resume')
  writeFileSync(`${out}.summary`, summary)
  assert.deepEqual(Object.keys((await reported(out)).facts), ['Final result'])

  writeFileSync(`${out}.summary`, 'my own notes')
  await command('run', spec, ...onJs, '--steps', '1', '--out', out, '--overwrite')
  assert.equal(readFileSync(`${out}.summary`, 'utf8'), 'my own notes')
  assert.match((await reported(out)).leftOut.join(), /summary, since this is not JSON/)
})

test('a scan has a curve with error bars for each value of its other constant, beside the exact one', async () => {
  const out = scratch()
  const { json } = await command(
    'scan',
    saved(field),
    ...onJs,
    '--set',
    'J=1,2',
    '--set',
    'h=2,1,0.5',
    '--steps',
    '1',
    '--exact',
    '--out',
    out,
  )
  const { named, runs } = await reported(out)
  assert(runs[0].warnings.includes('At every point: The run has not settled, so take more steps.'))
  const [{ xLabel, curves }] = named('x')
  const points = json.points.filter(({ constants }) => constants.J === 2).sort((a, b) => a.constants.h - b.constants.h)
  assert.deepEqual(
    [xLabel, ...curves.map(({ label }) => label)],
    ['h', 'J = 1', 'J = 1, exact', 'J = 2', 'J = 2, exact'],
  )
  assert.deepEqual(
    [curves[2].x, curves[2].y, curves[2].error, curves[3].y],
    [
      [0.5, 1, 2],
      ...[(p) => p.observables.x.mean, (p) => p.observables.x.errorOfMean, (p) => p.exact.observables.x.mean].map(
        (of) => points.map(of),
      ),
    ],
  )
})

test('evolutions are drawn against the time, on one plot, beside the exact curve', async () => {
  const [outs, results] = [[scratch(), scratch()], []]
  for (const [n, out] of outs.entries()) {
    const spec = {
      ...field,
      model: { kind: 'rbm', paramDtype: 'complex' },
      evolution: { until: 0.1, dt: 0.05 / (n + 1) },
    }
    results.push((await command('evolve', saved(spec), ...onJs, '--out', out, ...(n ? ['--exact'] : []))).json)
  }
  const [{ xLabel, curves }] = (await reported(...outs)).named('x')
  const curveOf = (times, { observables }) => [times, observables.x.map(({ mean }) => mean)]
  assert.deepEqual(
    [xLabel, ...curves.map(({ x, y }) => [x, y])],
    ['t', ...results.map((result) => curveOf(result.times, result)), curveOf(results[1].times, results[1].exact)],
  )
})

test('the structure factor of a spiral is N at its wave vector, and zero at the others of the zone', () => {
  for (const [graph, k] of [
    [{ kind: 'chain', length: 8 }, [Math.PI / 4]],
    [{ kind: 'grid', extent: [4, 6] }, [-Math.PI / 2, Math.PI / 3]],
    [{ kind: 'triangular', extent: [3, 6] }, [(4 * Math.PI) / 3, 0]],
  ] as const) {
    const { geometry, nSites } = latticeOf(graph)
    const [positions, qs] = [positionsOf(geometry), waveVectors(geometry)]
    const phase = (q, r) => r.reduce((sum, x, axis) => sum + x * q[axis], 0)
    const entry = (angle) => ({ mean: Math.cos(angle), meanImag: Math.sin(angle) })
    const matrix = positions.map((a) => positions.map((b) => entry(phase(k, b) - phase(k, a))))
    const isImage = (q) => positions.every((r) => Math.cos(phase(q, r) - phase(k, r)) > 1 - 1e-9)
    assert(qs.length >= nSites && qs.some(isImage))
    structureFactor(matrix, positions, qs).forEach((value, n) =>
      assert(Math.abs(value - (isImage(qs[n]) ? nSites : 0)) < 1e-9),
    )
  }
})

test('an edge across a periodic boundary is drawn as two short pieces', () => {
  const { segments } = latticeMap('', latticeOf({ kind: 'square', length: 4, maxNeighborOrder: 2 }))
  const lengths = segments.map(({ from, to }) => Math.hypot(to[0] - from[0], to[1] - from[1]))
  assert.deepEqual(
    [true, false].map((wraps) => segments.filter((one) => one.wraps === wraps).length),
    [2 * (8 + 14), 24 + 18],
  )
  assert(Math.max(...lengths) < 1.5)
})

test("on a phone a report draws our log and NetKet's, zooms by touch, follows the theme and saves its figures", async () => {
  const name = '</script><img src=x onerror="document.title=1"><!-- $& \u2028'
  const observables = { [name]: 'X(0)', zz: '[[Z(i)*Z(j) for j in sites] for i in sites]' }
  const [spec, out] = [saved({ ...ring, graph: { kind: 'grid', extent: [2, 3], pbc: false }, observables }), scratch()]
  const { json } = await command('run', spec, ...onJs, '--out', out, '--steps', '30')
  const browser = await launchChromium()
  async function open(titles, ...args) {
    const { report } = (await command('report', ...args, '--out', scratch('.html'))).json
    const phone = { viewport: { width: 375, height: 1400 }, hasTouch: true }
    const { page, complaints } = await openPage(browser, pathToFileURL(report).href, phone)
    await page.locator('.picture svg').first().waitFor()
    const drawn = await page.locator('.figure:has(svg) bdi').allTextContents()
    assert.deepEqual([titles.filter((title) => !drawn.includes(title)), complaints], [[], []])
    assert.equal(await page.locator('img, [src], [href^=http]').count(), 0)
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 375)
    return page
  }
  try {
    await open(['Energy', 'Energy, imaginary part', 'Acceptance', 'spin › x', 'vector'], fixture('netket/run.log'))
    await open(['zz', 'zz, structure factor'], saved(json), '--spec', spec)
    const page = await open(
      ['Energy', 'Variance', 'R̂', name, 'zz', 'zz, structure factor', 'zz[0], on the lattice'],
      out,
    )

    const energy = page.locator('.figure').first()
    const ticks = async () =>
      (await energy.locator('[aria-label="x-axis tick label"] text').allTextContents()).filter(Boolean).map(Number)
    assert.equal((await ticks())[0], 0)
    await energy.scrollIntoViewIfNeeded()
    const [{ x, y, width }, touch] = [
      (await energy.locator('.picture').boundingBox())!,
      await page.context().newCDPSession(page),
    ]
    for (const [type, share] of [['touchStart', 0.5], ['touchMove', 0.6], ['touchMove', 0.8], ['touchEnd']] as const)
      await touch.send('Input.dispatchTouchEvent', {
        type,
        touchPoints: share ? [{ x: x + share * width, y: y + 100 }] : [],
      })
    await energy.getByText('Zoom out').waitFor()
    assert((await ticks()).length > 1 && (await ticks()).every((step) => step > 8 && step < 26))

    const ink = () =>
      energy
        .locator('text')
        .first()
        .evaluate((text) => getComputedStyle(text).fill)
    const onLight = await ink()
    await page.emulateMedia({ colorScheme: 'dark' })
    assert.notEqual(await ink(), onLight)

    async function save(title, label) {
      const button = page
        .locator('.figure')
        .filter({ has: page.getByText(title, { exact: true }) })
        .getByText(label)
      const [download] = await Promise.all([page.waitForEvent('download'), button.click()])
      return readFileSync(await download.path(), 'utf8')
    }
    const { mean, errorOfMean } = json.observables.zz[1][4]
    assert((await save('zz', 'CSV')).split('\n').includes(`4,1,${mean},${errorOfMean}`))
    const parse = (text) => {
      const picture = new DOMParser().parseFromString(text, 'image/svg+xml')
      return [picture.querySelector('text')?.textContent, picture.querySelectorAll('parsererror, img').length]
    }
    assert.deepEqual(await page.evaluate(parse, await save(name, 'SVG')), [name, 0])
  } finally {
    await browser.close()
  }
  writeFileSync(`${out}.log`, '{"Energy": {"iters": [0')
  await assert.rejects(command('report', out), /cut short/)
})
