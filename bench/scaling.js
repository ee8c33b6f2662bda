// How a step's time and memory change with threads, other work, samples, sites and the way a model is written.
//   node bench/scaling.js [threads] [crowded] [growth] [large] [written]
import { spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { model, tensor as t } from '../dist/index.js'
import { here, shown, trial } from './harness.js'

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
    for (const name of [
      'shallow-heisenberg-10x10',
      'shallow-ising-12x12',
      'shallow-j1j2-8x8-complex',
      'deep-mlp-8x8',
      'deep-arnn-chain-64',
      'deep-gcnn-6x6',
    ])
      compare(name, trial(specOf(name), { threads: 1 }), trial(specOf(name), { threads: 2 }))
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

  large() {
    console.log('About 100,000 parameters and 8192 samples, in a budget of 4 GiB')
    const wide = { rbm: { kind: 'rbm', alpha: 10 }, arnnDense: { kind: 'arnnDense', layers: 2, features: [4, 2] } }
    for (const [name, network] of Object.entries(wide)) {
      const state = { kind: 'monteCarlo', nSamples: 8192, nDiscardPerChain: 1 }
      console.log(`  ${name}: ${line(trial({ ...heisenberg, model: network, state, steps: 2 }, { memory: 4096 }))}`)
    }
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
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections)) sections[name]()
