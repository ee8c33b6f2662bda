// What every device must do with a kernel.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { buildKernel } from '../../../compiler/kernel/builder.ts'
import * as e from '../../../compiler/kernel/expression.ts'
import type { RealFunction } from '../../../compiler/kernel/ir.ts'
import { philox } from '../../../compiler/kernel/random.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { runKernel } from '../devices.ts'
import { interpret } from './interpret.ts'
import { randomKernel } from './random.ts'

const range = (n, f = (i) => i) => Array.from({ length: n }, (_, i) => f(i))
const spaced = (from, to) => range(500, (i) => from + ((to - from) * i) / 499)
const signs = (xs) => xs.flatMap((x) => [x, -x])
const powers = (from, to) => spaced(from, to).map((x) => 10 ** x)

function assertSame(got: Record<string, Float64Array>, wanted: Record<string, Float64Array>) {
  for (const [name, values] of Object.entries(wanted)) {
    const i = values.findIndex((value, i) => got[name][i] !== value)
    assert(i < 0, `${name}[${i}] is ${got[name][i]}, not ${values[i]}`)
  }
}

const FUNCTIONS = ['exp', 'expm1', 'log', 'log1p', 'sqrt', 'sin', 'cos', 'tanh', 'atan2', 'floor'] as const

/** Takes one function of `count` arguments, in a parallel loop and again one at a time. */
const functionKernel = buildKernel('functions', (k) => {
  const [x, y, out] = [k.buffer('x', 'real', 'read'), k.buffer('y', 'real', 'read'), k.buffer('out', 'real', 'write')]
  const [which, count] = [k.uniform('which', 'int'), k.uniform('count', 'int')]
  FUNCTIONS.forEach((name, n) => {
    const at = (i) => e.call(name, e.load(x, i), ...(name === 'atan2' ? [e.load(y, i)] : []))
    k.if(e.equal(which, n), () => {
      k.parallel([count], (i) => k.store(out, i, at(i)))
      k.single(() => k.for(0, count, (i) => k.store(out, e.add(count, i), at(i))))
    })
  })
})

/** `open` gives the device, and `kernels` is the number of random ones to try. */
export function conformance(open: () => Promise<Device>, kernels: number) {
  const evaluate = async (name: RealFunction, given: number[], second = [1, -2, 0.3, 0, -0.25, 1e-20, -1e20]) => {
    const device = await open()
    const round = device.target.precision === 'f32' ? Math.fround : Number
    const [x, y] = [given.map(round), given.map((_, i) => round(second[i % second.length]))]
    const uniforms = { which: FUNCTIONS.indexOf(name), count: x.length }
    const { out } = await runKernel(device, functionKernel, { buffers: { x, y, out: 2 * x.length }, uniforms })
    return [...out].map((got, i) => {
      const args = [x[i % x.length], y[i % x.length]] as const
      return { got, wanted: round(Math[name](...args)), shown: `${name}(${args}) is ${got}` }
    })
  }

  test('random kernels mean what they would as sequential programs', () =>
    fc.assert(
      fc.asyncProperty(randomKernel(6), async ({ kernel, run }) =>
        assertSame(await runKernel(await open(), kernel, run), interpret(kernel, run)),
      ),
      { seed: 1, numRuns: kernels, endOnFailure: true },
    ))

  test('a register tile with ragged edges, a guarded load and a lone store', async () => {
    const device = await open()
    const [rows, depth, lanes] = [13, 7, 2 * device.target.tile + 3]
    const kernel = buildKernel('tile', (k) => {
      const [w, x, out] = [
        k.buffer('w', 'real', 'read'),
        k.buffer('x', 'real', 'read'),
        k.buffer('out', 'real', 'write'),
      ]
      const order = k.table('order', Int32Array.of(3, 0, 6, 1, 5, 2, 4))
      const far = k.uniform('far', 'int')
      k.parallel(
        [
          { extent: rows, jam: 6 },
          { extent: lanes, jam: 4 },
        ],
        (row, lane) => {
          const sum = k.var(e.real(0))
          k.for(0, depth, (j) =>
            k.set(
              sum,
              e.add(sum, e.mul(e.load(w, e.at(row, depth, j)), e.load(x, e.at(e.load(order, j), lanes, lane)))),
            ),
          )
          k.store(out, e.at(row, lanes, lane), sum)
        },
      )
      k.parallel([lanes], (lane) => {
        const distant = e.mul(e.sub(lane, 2), far)
        k.if(e.equal(lane, 2), () => k.store(out, rows * lanes, e.add(e.load(x, distant), e.load(x, e.sub(lane, 2)))))
        k.if(e.less(lane, 0), () => k.store(out, far, e.load(x, e.add(far, lane))))
      })
    })
    const buffers = {
      w: range(rows * depth, (i) => (i % 11) - 4),
      x: range(depth * lanes, (i) => (i % 17) - 7),
      out: rows * lanes + 9,
    }
    const run = { buffers, uniforms: { far: 2 ** 23 } }
    assertSame(await runKernel(device, kernel, run), interpret(kernel, run))
  })

  test('Philox gives its published words', async () => {
    const kernel = buildKernel('philox', (k) => {
      const [given, out] = [k.buffer('given', 'int', 'read'), k.buffer('out', 'int', 'write')]
      k.parallel([20], (i) => {
        const [a, b, c, d, first, second] = range(6, (n) => k.let(e.load(given, e.at(e.mod(i, 2), 6, n))))
        philox(k, [first, second], [a, b, c, d]).forEach((word, n) => k.store(out, e.at(i, 4, n), e.toInt(word)))
      })
    })
    const given = [...range(6, () => 0), ...range(6, () => -1)]
    const { out } = await runKernel(await open(), kernel, { buffers: { given, out: 80 } })
    const words = [0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8, 0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd]
    assert.deepEqual(
      [...out],
      range(80, (i) => words[i % 8] | 0),
    )
  })

  test('functions of reals are right to a few units in the last place', async () => {
    const double = (await open()).target.precision === 'f64'
    const [ulp, decades, largest, turns] = double ? [2 ** -52, 300, 709.7, 1e7] : [2 ** -23, 37, 88.7, 3000]
    const tiny = signs(powers(-30, -0.01))
    const angles = [...spaced(-7, 7), ...spaced(-turns, turns), ...tiny, 0]
    const domains: Record<RealFunction, number[]> = {
      exp: [...spaced(2 - largest, largest), ...spaced(-2, 2), ...tiny, 0, -1e4, -1e30],
      expm1: [...spaced(-100, largest), ...spaced(-2, 2), ...tiny, 0, -1e30],
      log: [...powers(-decades, decades), ...spaced(0.3, 3), ...tiny.map((x) => 1 + x)],
      log1p: [...spaced(-0.999, 3), ...tiny, ...powers(0, decades), 0],
      sqrt: [...powers(-decades, decades), 0],
      sin: angles,
      cos: angles,
      tanh: [...spaced(-25, 25), ...spaced(-1, 1), ...tiny, ...signs([50, 100, 1e3, 1e30]), 0],
      atan2: [...spaced(-5, 5), ...signs(powers(-15, 15)), ...range(7, () => 0)],
      floor: [...spaced(-5, 5), ...signs([...powers(-3, 30), 0.5, 1, 1.5, 2.5, 2 ** 23 - 0.5, 2 ** 52 - 0.5])],
    }
    for (const name of FUNCTIONS)
      for (const { got, wanted, shown } of await evaluate(name, domains[name]))
        assert(Math.abs(got - wanted) <= (name === 'floor' ? 0 : 4 * ulp) * Math.abs(wanted), `${shown}, not ${wanted}`)
  })

  test('sin and cos of huge numbers stay in range', async () => {
    for (const name of ['sin', 'cos'] as const)
      for (const { got, shown } of await evaluate(name, signs(powers(4, 38)))) assert(Math.abs(got) <= 1.000001, shown)
  })

  test('on a CPU, NaN and infinities come out as in JavaScript', async () => {
    // A shader compiler may assume that there are none.
    if ((await open()).name === 'webgpu') return
    const special = [NaN, Infinity, -Infinity, 0]
    const edges = { exp: [1e3], expm1: [1e3], log: [-1], log1p: [-1, -2], sqrt: [-1] }
    for (const name of FUNCTIONS) {
      const results = await evaluate(name, [...special, ...(edges[name] ?? [])], [1])
      for (const { got, wanted, shown } of results)
        assert(Object.is(got, wanted) || Math.abs(got - wanted) < 1e-6, `${shown}, not ${wanted}`)
    }
  })
}
