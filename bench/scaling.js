// How a step's time and memory change with threads, other work, samples, sites, the way a model is written and AVX2.
//   node bench/scaling.js [threads] [crowded] [growth] [written] [haswell]
import { spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { basename } from 'node:path'
import { model, tensor as t } from '../dist/index.js'
import { here, shown, specsNamed, trial } from './harness.js'

const specOf = (name) => JSON.parse(readFileSync(here(`specs/${name}.json`), 'utf8'))
const withSamples = (spec, nSamples) => ({ ...spec, state: { ...spec.state, nSamples } })
const line = ({ secondsPerStep, peakMiB }) => `${shown(1000 * secondsPerStep)} ms, ${shown(peakMiB)} MiB`
const compare = (what, a, b) =>
  console.log(`  ${what}: ${line(a)} against ${line(b)}; ratio ${shown(a.secondsPerStep / b.secondsPerStep)}`)

const heisenberg = specOf('shallow-heisenberg-10x10')
const ring = (name, length) => ({ ...specOf(name), graph: { kind: 'chain', length }, steps: 4 })
const layer = (x, param, name, shape) => t.add(t.matmul(x, param(`${name}/w`, shape)), param(`${name}/b`, [shape[1]]))
const written = (top) =>
  model.define((x, param) =>
    t.add(t.sum(top(layer(x, param, 'first', [100, 100]), param)), t.matmul(x, param('a', [100]))),
  )

const sections = {
  threads() {
    console.log('One thread against two')
    // Enough steps that Node has done compiling its own code, which takes a core.
    const steps = {
      'shallow-heisenberg-10x10': 100,
      'shallow-ising-12x12': 60,
      'shallow-j1j2-8x8-complex': 60,
      'deep-mlp-8x8': 30,
      'deep-arnn-chain-64': 30,
      'deep-gcnn-6x6': 8,
    }
    for (const name in steps)
      compare(name, ...[1, 2].map((threads) => trial({ ...specOf(name), steps: steps[name] }, { threads })))
  },

  crowded() {
    console.log('With a busy process on each core, against none. A fair share is a ratio of 2')
    const spec = { ...heisenberg, steps: 100 }
    const others = Array.from({ length: availableParallelism() }, () => spawn(process.execPath, ['-e', 'for (;;);']))
    const crowded = trial(spec)
    others.forEach((other) => other.kill())
    compare('shallow-heisenberg-10x10', crowded, trial(spec))
  },

  growth() {
    console.log('Ten times the samples')
    for (const name of ['shallow-heisenberg-10x10', 'deep-mlp-8x8'])
      compare(name, trial({ ...withSamples(specOf(name), 10240), steps: 4 }), trial(specOf(name)))
    console.log('Ten times the sites. An RBM then has 100 times the parameters, and a network 10 times the connections')
    compare('rbm, 1000 sites', trial(ring('shallow-ising-chain-20', 1000)), trial(ring('shallow-ising-chain-20', 100)))
    compare('arnnConv1d, 640 sites', trial(ring('deep-arnn-chain-64', 640)), trial(ring('deep-arnn-chain-64', 64)))
  },

  written() {
    console.log('A network typed with model.define, against the built-in rbm')
    const tops = {
      'the same function': (h) => t.logCosh(h),
      'with tanh': (h) => t.tanh(h),
      'with a second layer': (h, param) => t.logCosh(layer(t.tanh(h), param, 'second', [100, 16])),
    }
    for (const [name, top] of Object.entries(tops))
      compare(name, trial({ ...heisenberg, model: written(top), steps: 30 }), trial({ ...heisenberg, steps: 30 }))
  },

  haswell() {
    console.log('Built for AVX2, against this CPU')
    const { CC = 'cc' } = process.env
    for (const path of specsNamed([])) {
      const times = [`${CC} -march=haswell`, CC].map((command) => {
        process.env.CC = command
        return trial(path)
      })
      compare(basename(path, '.json'), ...times)
    }
  },
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections)) sections[name]()
