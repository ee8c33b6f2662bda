// The seconds that one solve of an evolution takes: by the spectrum of S, and with a diagShift.
//   node bench/spectrum-of-s.js [THREADS]
import { compile, driver } from '../dist/index.js'
import { shown } from './harness.js'

const threads = process.argv[2] && Number(process.argv[2])
for (const [alpha, nSamples] of [
  [1, 8192],
  [4, 8192],
  [16, 1024],
]) {
  const state = await compile({
    graph: { kind: 'square', length: 4 },
    hilbert: { kind: 'spin' },
    hamiltonian: { kind: 'ising', h: 3, J: -1 },
    model: {
      kind: 'rbm',
      alpha,
      paramDtype: 'complex',
      kernelInit: { kind: 'normal', stddev: 0.1 / Math.sqrt(alpha) },
    },
    state: { kind: 'monteCarlo', nSamples },
  }).state({ device: 'native', threads })
  const seconds = []
  for (const options of [{}, { diagShift: 1e-6 }]) {
    const evolution = driver.evolution(state, { until: 1, dt: 1e-4, integrator: 'euler', ...options })
    await evolution.advance()
    const before = state.stopwatch.totals().velocity
    await evolution.advance()
    seconds.push(shown(state.stopwatch.totals().velocity - before))
  }
  console.log(
    `${state.nParameters} parameters, ${nSamples} samples: ${seconds[0]} s by the spectrum, ${seconds[1]} s with a shift`,
  )
  state.close()
}
