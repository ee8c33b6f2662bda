// The linear algebra of SR on the native device: its routines beside the processor's peak, each form of the solve on the
// benchmark specs, and two models of 10⁵ parameters with 8192 samples inside 4 GiB. After `npm run build`:
//   node bench/algebra.js [routines] [shifts] [forms] [samples] [large] [--threads N] [--device D]
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { compile, driver, run } from 'ketgraph'
import { nativeAlgebra } from '../dist/runtime/devices/native/host.js'
import { openDevice } from '../dist/runtime/devices/open.js'
import { median } from './harness.js'
import { measurePeak } from './peak.js'

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { threads: { type: 'string' }, model: { type: 'string' }, device: { type: 'string' } },
})
const threads = flags.threads && Number(flags.threads)
const quietly = { device: 'native', threads, showProgress: false }
const rounded = (x) => Number(x.toPrecision(3))

async function fastest(work) {
  let best = Infinity
  for (const end = performance.now() + 500; performance.now() < end;) {
    const start = performance.now()
    await work()
    best = Math.min(best, performance.now() - start)
  }
  return best
}

async function routines() {
  const { gflops: peak } = await measurePeak({ threads })
  const device = await openDevice({ device: 'native', threads })
  const algebra = nativeAlgebra(device.native)
  const rows = []
  const record = async (routine, precision, operations, work) => {
    const ms = await fastest(work)
    const share = operations / ms / 1e6 / (precision === 'f32' ? 2 * peak : peak)
    rows.push({ routine, sums: precision, ms: rounded(ms), '% of peak': Math.round(100 * share) })
  }
  const matrix = (rows, stride, precision) => {
    const array = device.allocate('real', rows * stride, precision)
    device.write(
      array,
      Float64Array.from({ length: array.length }, (_, i) => Math.sin(i)),
    )
    return { array, offset: 0, stride }
  }
  for (const precision of ['f64', 'f32']) {
    for (const [m, n, k, lower] of [
      [100, 1024, 100, false],
      [100, 100, 1024, false],
      [1024, 1024, 100, true],
      [440, 440, 1024, true],
      [1024, 1024, 4096, true],
    ]) {
      const a = matrix(m, k + 8)
      const b = { ...(lower ? a : matrix(n, k + 8)), transposed: true }
      const product = { m, n, k, a, b, c: matrix(m, n, precision), alpha: 1, beta: 0, lower }
      await record(`${lower ? 'A Aᵀ' : 'A Bᵀ'}, ${m} × ${n} × ${k}`, precision, (lower ? 1 : 2) * m * n * k, () =>
        device.multiply(product),
      )
    }
    for (const [size, complex] of [
      [440, false],
      [1024, false],
      [1024, true],
      [4096, false],
    ]) {
      const re = (precision === 'f64' ? Float64Array : Float32Array).from({ length: size ** 2 }, (_, i) => Math.sin(i))
      const [planes, diagonal] = [
        { size, re, im: complex ? re.toReversed() : undefined },
        new Float64Array(size).fill(2 * size),
      ]
      const cholesky = await algebra.cholesky(size, complex, precision)
      await record(
        `Cholesky, ${size}${complex ? ', complex' : ''}`,
        precision,
        ((complex ? 4 : 1) * size ** 3) / 3,
        () => {
          if (!cholesky.factor(planes, diagonal)) throw new Error('The matrix is not positive')
        },
      )
    }
  }
  console.log(`${device.description}; peak ${rounded(peak)} GFLOP/s in f64`)
  console.table(rows)
  device.close()
}

/** Milliseconds of a whole step. The choice `auto` should be about the least of its row. */
async function forms() {
  const folder = new URL('specs/', import.meta.url)
  const rows = {}
  for (const name of readdirSync(folder)) {
    const spec = JSON.parse(readFileSync(new URL(name, folder), 'utf8'))
    const row = (rows[name.replace('.json', '')] = {})
    for (const solver of ['auto', 'samples', 'conjugateGradient', 'parameters']) {
      if (solver === 'parameters' && row.nParameters > 4000) continue
      const { secondsPerStep, nParameters } = await run({ ...spec, preconditioner: { kind: 'sr', solver } }, quietly)
      Object.assign(row, { nParameters, [solver]: rounded(1000 * secondsPerStep) })
    }
  }
  console.table(rows)
}

/** The relative error of one step in f32. The state is a full sum, so that every device sees the same samples. */
async function shifts() {
  const spec = {
    graph: { kind: 'chain', length: 10 },
    hilbert: { kind: 'spin', totalSz: 0 },
    hamiltonian: { kind: 'heisenberg' },
    model: { kind: 'rbmSymm', alpha: 40, kernelInit: { kind: 'normal', stddev: 0.3 } },
    state: { kind: 'fullSum' },
  }
  const step = async (options, diagShift) => {
    const state = await compile(spec).state({ threads, seed: 1, ...options })
    const vmc = driver.vmc(state, { preconditioner: { kind: 'sr', diagShift, solver: 'samples' } })
    await vmc.advance(1)
    const [before, after] = [state, vmc.state].map(({ parameters }) =>
      Object.values(parameters).flatMap(({ re }) => [...re]),
    )
    vmc.state.close()
    return after.map((x, i) => x - before[i])
  }
  const rows = []
  for (const diagShift of [1e-2, 1e-3, 1e-4, 1e-5]) {
    const exact = await step({ device: 'native', precision: 'f64' }, diagShift)
    const single = await step({ device: flags.device ?? 'native', precision: 'f32' }, diagShift)
    rows.push({ diagShift, error: rounded(Math.hypot(...single.map((x, i) => x - exact[i])) / Math.hypot(...exact)) })
  }
  console.table(rows)
}

/** The steps with few and with many samples are taken in turn, from the same parameters. */
async function samples() {
  const rows = []
  for (const name of flags.model ? [flags.model] : ['shallow-heisenberg-10x10', 'deep-mlp-8x8']) {
    const spec = JSON.parse(readFileSync(new URL(`specs/${name}.json`, import.meta.url), 'utf8'))
    const [few, many] = await Promise.all(
      [1024, 10240].map((samples) => compile(spec).state({ device: 'native', threads, samples })),
    )
    const training = driver.vmc(few)
    for (const trained of [0, 100]) {
      await training.advance(trained)
      const drivers = [training, driver.vmc(many.withParameters(training.state.parameters))]
      const times = [[], []]
      for (let step = 0; step < (trained ? 4 : 10); step++)
        for (const [i, vmc] of drivers.entries()) {
          const start = performance.now()
          await vmc.advance(1)
          if (step > 0) times[i].push(performance.now() - start)
        }
      const [small, large] = times.map(median)
      rows.push({
        name,
        trained,
        'ms, 1024': rounded(small),
        'ms, 10,240': rounded(large),
        ratio: rounded(large / small),
      })
    }
    for (const state of [few, many]) state.close()
  }
  console.table(rows)
}

const ring = (length) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h: 1 },
})
const largeModels = {
  rbm: { ...ring(100), model: { kind: 'rbm', alpha: 10 } },
  jastrow: { ...ring(448), model: { kind: 'jastrow', paramDtype: 'real' } },
}

/** Each model runs in a process of its own, for the sake of its peak memory. */
async function large() {
  if (!flags.model) {
    for (const model of Object.keys(largeModels)) {
      const args = [
        fileURLToPath(import.meta.url),
        'large',
        '--model',
        model,
        ...(threads ? ['--threads', threads] : []),
      ]
      process.exitCode ||= spawnSync(process.execPath, args, { stdio: 'inherit' }).status
    }
    return
  }
  const spec = { ...largeModels[flags.model], state: { kind: 'monteCarlo', nSamples: 8192 }, steps: 2 }
  const { nParameters, secondsPerStep } = await run(spec, { ...quietly, memory: 4096 })
  const mebibytes = Math.round(process.resourceUsage().maxRSS / 1024)
  console.log(`${flags.model}: ${nParameters} parameters, ${rounded(secondsPerStep)} s a step, ${mebibytes} MiB`)
  process.exitCode = Number(mebibytes > 4096)
}

const parts = { routines, shifts, forms, samples, large }
for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) await parts[name]()
