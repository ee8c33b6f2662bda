// What is particular to WebGPU. Kernels here run as workgroups, the shape that a real GPU gets, on any adapter.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { after, describe, test } from 'node:test'
import fc from 'fast-check'
import { platform } from '#platform'
import { emitWgsl, softwareTarget, webGpuTarget } from '../../../compiler/emit/wgsl/index.ts'
import { buildKernel } from '../../../compiler/kernel/builder.ts'
import { compact } from '../../../compiler/kernel/compact.ts'
import * as e from '../../../compiler/kernel/expression.ts'
import { nodeGpu } from '../../../runtime/devices/webgpu/dawn.ts'
import { openWebGpu } from '../../../runtime/devices/webgpu/device.ts'
import { runKernel, testDevice } from '../../support/devices.ts'

const gpu = await nodeGpu()
const wide = await openWebGpu(gpu, { target: webGpuTarget })
const narrow = await openWebGpu(gpu, { target: softwareTarget })
const js = await testDevice('js')
after(() => [wide, narrow].forEach((device) => device.close()))

const range = (n, f = (i) => i) => Array.from({ length: n }, (_, i) => f(i))
const barriersIn = (write) => emitWgsl(buildKernel('k', write), webGpuTarget).source.match(/\w+Barrier/g) ?? []

describe('a workgroup', () => {
  // Programs that pass integers between threads in every way that needs a barrier, through every kind of memory.
  const SIZE = 96
  const place = fc.record({ memory: fc.nat(3), at: fc.nat(SIZE - 1) })
  const step = (kind, more = {}) => fc.record({ kind: fc.constant(kind), from: place, to: place, ...more })
  const { program } = fc.letrec((tie) => ({
    block: fc.array(tie('statement'), { minLength: 1, maxLength: 4 }),
    program: fc.array(tie('statement'), { minLength: 12, maxLength: 12 }),
    statement: fc.oneof(
      { maxDepth: 2 },
      fc.oneof(...['rotate', 'inPlace', 'grid', 'single', 'load', 'branch', 'add', 'max'].map((kind) => step(kind))),
      fc.oneof(...['if', 'for', 'while'].map((kind) => step(kind, { body: tie('block') }))),
    ),
  }))

  const kernelOf = (statements) =>
    buildKernel('shuffle', (k) => {
      const out = k.buffer('out', 'int', 'write')
      const memories = [k.scratch('a', 'int', SIZE), k.scratch('b', 'int', SIZE), k.scratch('c', 'int', 5000), out]
      const index = (m, i) => (m === 3 ? e.at(k.item, SIZE, i) : i)
      const get = (m, i) => e.load(memories[m], index(m, i))
      const put = (m, i, value) => k.store(memories[m], index(m, i), e.mod(value, 9973))
      const v = k.var(e.add(k.item, 1))
      const absorb = (value) => k.set(v, e.mod(e.add(e.mul(v, 3), value), 9973))

      const write = ({ kind, from, to, body }) => {
        const other = (from.memory + 1 + (to.memory % 3)) % 4
        const [source, inner] = [get(from.memory, from.at), () => body.forEach(write)]
        const turned = (i) => get(from.memory, e.mod(e.add(i, from.at), SIZE))
        const rules = {
          rotate: () => k.parallel([SIZE], (i) => put(other, i, e.add(get(other, i), turned(i), v))),
          inPlace: () => k.parallel([to.at + 1], (i) => put(to.memory, i, e.add(get(to.memory, i), i, v))),
          grid: () =>
            k.parallel([8, e.add(e.mod(v, 12), 1)], (i, j) => put(other, e.at(j, 8, i), e.add(turned(i), j, v))),
          single: () => k.single(() => put(to.memory, to.at, e.add(source, v))),
          load: () => absorb(source),
          branch: () => k.if(e.less(source, 5000), () => absorb(1)),
          add: () => k.reduce('add', [to.at + 1], (i) => [turned(i), i]).forEach(absorb),
          max: () => k.reduce('max', [to.at + 1], (i) => [turned(i)]).forEach(absorb),
          if: () => k.if(e.equal(e.mod(e.add(source, v), 2), 0), inner, () => write({ kind: 'rotate', from, to })),
          for: () => k.for(e.mod(v, 2), e.add(e.mod(source, 3), 1), inner),
          while: () => {
            const passes = k.var(e.int(0))
            k.while(e.less(passes, e.add(e.mod(source, 3), 1)), () => (inner(), k.set(passes, e.add(passes, 1))))
          },
        }
        rules[kind]()
      }
      k.parallel([SIZE], (i) => range(4).forEach((m) => put(m, i, e.mul(e.add(i, v), 101 * (m + 7)))))
      statements.forEach(write)
      k.parallel([SIZE], (i) => put(3, i, e.add(v, ...range(4, (m) => e.mul(get(m, i), m + 1)))))
    })

  test('runs any program as one thread would', () =>
    fc.assert(
      fc.asyncProperty(program, async (statements) => {
        const run = (device) => runKernel(device, kernelOf(statements), { items: 3, buffers: { out: 3 * SIZE } })
        assert.deepEqual(await run(wide), await run(js))
      }),
      { seed: 7, numRuns: 5, endOnFailure: true },
    ))

  test('has a barrier only where threads exchange data, and only for that address space', () => {
    const twoLoops = (length, second) => (k) => {
      const [a, b] = [k.scratch('a', 'int', length), k.scratch('b', 'int', 100)]
      k.parallel([100], (i) => k.store(a, i, i))
      k.parallel([100], (i) => k.store(b, i, e.load(a, second(i))))
    }
    assert.deepEqual(barriersIn(twoLoops(100, (i) => i)), [])
    assert.deepEqual(barriersIn(twoLoops(100, (i) => e.sub(99, i))), ['workgroupBarrier'])
    assert.deepEqual(barriersIn(twoLoops(5000, (i) => e.sub(99, i))), ['storageBarrier'])
  })

  test('is joined by others in a kernel that is launched alone, whose dependent loops are dispatched in turn', async () => {
    const length = 1000
    const written = buildKernel('phases', (k) => {
      const [out, a, b] = [
        k.buffer('out', 'int', 'write'),
        k.scratch('a', 'int', length),
        k.scratch('b', 'int', length),
      ]
      const mirrored = (memory, i) => e.load(memory, e.sub(length - 1, i))
      k.parallel([length], (i) => k.store(a, i, e.mul(i, 3)))
      k.parallel([length], (i) => k.store(b, i, e.add(e.load(a, i), 1)))
      k.parallel([length], (i) => k.store(out, i, e.mul(mirrored(a, i), e.load(b, i))))
      const [total] = k.reduce('max', [length], (i) => [e.load(out, i)])
      k.parallel([length], (i) => k.store(a, i, e.sub(total, mirrored(b, i))))
      k.parallel([length], (i) => k.store(out, i, e.add(e.load(out, i), mirrored(a, i))))
      k.parallel([10], (i) => k.store(out, e.add(length, i), i))
    })
    const kernel = { ...written, alone: true }
    const run = (device) => runKernel(device, kernel, { buffers: { out: length + 10 } })
    assert.deepEqual(await run(wide), await run(js))
    const { phases } = emitWgsl(kernel, webGpuTarget)
    assert.deepEqual(
      phases.map(({ spread, gathered }) => [spread.length, gathered.length]),
      [
        [2, 0],
        [1, 0],
        [1, 0],
        [0, 2],
        [1, 0],
      ],
    )
  })

  test('lists the indices that meet a condition in their order', async () => {
    const kernel = buildKernel('compact', (k) => {
      const out = k.buffer('out', 'int', 'write')
      const meets = (i) => e.less(e.mod(e.mul(i, i), 7), e.mul(k.item, 2))
      const found = compact(k, 64, 1999, meets, (i, rank) => k.store(out, e.at(k.item, 2000, e.add(rank, 1)), i))
      k.single(() => k.store(out, e.mul(k.item, 2000), found))
    })
    const { out } = await runKernel(wide, kernel, { items: 4, buffers: { out: 8000 } })
    for (const item of range(4)) {
      const kept = range(1999).filter((i) => (i * i) % 7 < 2 * item)
      assert.deepEqual([...out.subarray(2000 * item, 2000 * item + 1 + kept.length)], [kept.length, ...kept])
    }
  })

  test('reduces more sums than share a round, with workgroup memory full', async () => {
    const kernel = buildKernel('sums', (k) => {
      const out = k.buffer('out', 'real', 'write')
      const arrays = range(20, () => k.scratch('a', 'real', 255))
      k.parallel([255], (i) => arrays.forEach((a, n) => k.store(a, i, e.mul(e.toReal(i), n + 0.5))))
      const sums = k.reduce('add', [255], (i) => arrays.map((a) => e.load(a, e.sub(254, i))))
      k.single(() => sums.forEach((sum, n) => k.store(out, n, sum)))
    })
    const { out } = await runKernel(wide, kernel, { items: 1, buffers: { out: 20 } })
    assert.deepEqual(
      [...out],
      range(20, (n) => (n + 0.5) * 127 * 255),
    )
  })
})

describe('WGSL arithmetic', () => {
  const spaced = (from, to) => range(400, (i) => from + ((to - from) * i) / 399)
  const signs = (xs) => xs.flatMap((x) => [x, -x])
  const tiny = spaced(-30, 0).map((x) => 10 ** x)
  const domains = {
    exp: [...spaced(-87, 88.7), ...signs(tiny)],
    expm1: [...spaced(-100, 88), ...spaced(-2, 2), ...signs(tiny)],
    log: [...spaced(-37, 38).map((x) => 10 ** x), ...spaced(0.3, 3), ...signs(tiny.slice(0, -1)).map((x) => 1 + x)],
    log1p: [...spaced(-0.999, 3), ...signs(tiny.slice(0, -1)), 1e30],
    tanh: [...spaced(-12, 12), ...signs([...tiny, 50, 100, 1e30])],
    sin: [...spaced(-7, 7), ...spaced(-3000, 3000), ...signs(tiny)],
    cos: [...spaced(-7, 7), ...spaced(-3000, 3000), ...signs(tiny)],
    atan2: [...spaced(-5, 5), ...signs([...tiny, 1e30, 0])],
  }
  const evaluate = async (name, x, y = x) => {
    const kernel = buildKernel(name, (k) => {
      const [a, b] = ['x', 'y'].map((buffer) => e.load(k.buffer(buffer, 'real', 'read'), k.item))
      const out = k.buffer('out', 'real', 'write')
      k.single(() => k.store(out, k.item, name === 'atan2' ? e.call(name, a, b) : e.call(name, a)))
    })
    return [...(await runKernel(narrow, kernel, { items: x.length, buffers: { x, y, out: x.length } })).out]
  }

  for (const [name, domain] of Object.entries(domains))
    test(`${name} is good to a few ulps`, async () => {
      const [x, y] = [domain.map(Math.fround), domain.map((_, i) => [1, -2, 0.5, 0, -0.25][i % 5])]
      ;(await evaluate(name, x, y)).forEach((got, i) => {
        const want = Math[name](x[i], y[i])
        assert(Math.abs(got - want) <= 5e-7 * Math.abs(want), `${name}(${x[i]}) is ${got}, not ${want}`)
      })
    })

  test('exp underflows to 0, and stays finite', async () => {
    assert.deepEqual(await evaluate('exp', [-200, -1e6, -3e38, 0, 89, 3e38]), [
      0,
      0,
      0,
      1,
      ...range(2, () => Math.fround(3.4028234e38)),
    ])
  })

  test('reserved words, literals beyond f32 and constants that overflow all compile', async () => {
    const kernel = buildKernel('fn', (k) => {
      const out = k.buffer('target', 'real', 'write')
      const given = ['loop', 'thread', 'items'].map((name) => k.uniform(name, 'real'))
      k.single(() => {
        k.store(out, 0, k.let(e.add(...given), 'f'))
        k.store(out, 1, -1e300)
        k.store(out, 2, 1e-300)
        k.store(out, 3, e.toReal(e.toBits(e.int(-(2 ** 31)))))
        k.if(e.less(given[0], 0), () => k.store(out, 0, e.add(e.div(e.real(1), 0), e.sqrt(-1))))
      })
    })
    const uniforms = { loop: 1, thread: 2, items: 4 }
    const { target } = await runKernel(wide, kernel, { items: 1, buffers: { target: 4 }, uniforms })
    assert.deepEqual([...target], [7, -Math.fround(3.4028234e38), 2 ** -126, 2 ** 31])
  })
})

describe('the webgpu device', () => {
  const numbering = (scratchLength) =>
    buildKernel('numbering', (k) => {
      const [out, kept] = [k.buffer('out', 'int', 'write'), k.scratch('kept', 'int', scratchLength)]
      const start = k.uniform('start', 'int')
      k.single(() => k.store(kept, scratchLength - 1, e.add(k.item, start)))
      k.single(() => k.store(out, k.item, e.add(e.load(out, k.item), e.load(kept, scratchLength - 1))))
    })

  test('runs more items than a dispatch holds, with exact integers', async () => {
    for (const [device, items] of [
      [wide, 66_000],
      [narrow, 263_001],
    ]) {
      const start = 2 ** 31 - 1 - items
      const { out } = await runKernel(device, numbering(1), { items, buffers: { out: items + 3 }, uniforms: { start } })
      assert(out.every((value, i) => value === (i < items ? start + i : 0)))
    }
  })

  test('splits a launch whose scratch passes the budget', async () => {
    const small = await openWebGpu(gpu, { target: webGpuTarget, memory: 1 })
    const { out } = await runKernel(small, numbering(20_000), {
      items: 10,
      buffers: { out: 10 },
      uniforms: { start: 5 },
    })
    assert.deepEqual(
      [...out],
      range(10, (i) => i + 5),
    )
    assert.deepEqual(small.counts, { dispatches: 4, readBacks: 1 })
    small.close()
  })

  test('splits a launch that would run long, by the loop bounds that its uniforms give', async () => {
    const kernel = buildKernel('long', (k) => {
      const [out, from, to] = [k.buffer('out', 'int', 'write'), k.uniform('from', 'int'), k.uniform('to', 'int')]
      k.single(() => {
        const sum = k.var(k.item)
        k.if(e.less(k.item, 0), () => k.for(from, e.mul(to, 2), (i) => k.set(sum, e.xor(sum, i))))
        k.store(out, k.item, sum)
      })
    })
    for (const [from, dispatches] of [
      [0, 8],
      [2 ** 29, 1],
    ]) {
      const before = narrow.counts.dispatches
      const { out } = await runKernel(narrow, kernel, {
        items: 1000,
        buffers: { out: 1000 },
        uniforms: { from, to: 2 ** 28 },
      })
      assert.deepEqual([[...out], narrow.counts.dispatches - before], [range(1000), dispatches])
    }
  })

  test('warns of an item that no dispatch could finish in time, and dispatches each such item alone', async (t) => {
    const note = t.mock.method(platform, 'note', () => {})
    const kernel = buildKernel('endless', (k) => {
      const [out, to] = [k.buffer('out', 'int', 'write'), k.uniform('to', 'int')]
      k.single(() =>
        k.if(e.less(k.item, 0), () => k.for(0, to, (i) => k.for(0, to, (j) => k.store(out, 0, e.xor(i, j))))),
      )
    })
    const before = wide.counts.dispatches
    await runKernel(wide, kernel, { items: 3, buffers: { out: 1 }, uniforms: { to: 2 ** 20 } })
    assert.equal(wide.counts.dispatches - before, 3)
    assert.match(note.mock.calls[0].arguments[0], /endless .* cannot be cut/)
  })

  test('cuts the long sum of a thin product', async () => {
    const k = 2 ** 17 + 3
    const [a, b, c] = [k, 2 * k, 2].map((length) => narrow.allocate('real', length))
    narrow.write(
      a,
      range(k, (l) => l % 3),
    )
    narrow.write(
      b,
      range(2 * k, (i) => i % 5),
    )
    narrow.write(c, [7, 7])
    const [matrix, before] = [(array, stride) => ({ array, offset: 0, stride }), narrow.counts.dispatches]
    await narrow.multiply({ m: 1, n: 2, k, a: matrix(a, k), b: matrix(b, 2), c: matrix(c, 2), alpha: 2, beta: 0 })
    const want = range(2, (j) => range(k).reduce((sum, l) => sum + 2 * (l % 3) * ((2 * l + j) % 5), 0))
    assert.deepEqual([[...(await narrow.read(c))[0]], narrow.counts.dispatches - before], [want, 3])
  })

  test('keeps writes in order among more launches than one submission holds', async () => {
    const [kernel, out, other] = [await wide.load(numbering(1)), wide.allocate('int', 2), wide.allocate('real', 3)]
    for (let start = 0; start < 600; start++) {
      if (start === 100) wide.write(out, [0], 1)
      kernel.launch({ items: 2, buffers: { out }, uniforms: { start } })
    }
    wide.write(other, [0.5, 1.5])
    const read = await wide.read(out, { array: other, length: 2 }, { array: other, length: 0 })
    assert.deepEqual(
      read.map((values) => [...values]),
      [[599 * 300, 699 * 250 + 500], [0.5, 1.5], []],
    )
  })

  test('multiplies thin and tiled matrices, strided, transposed and within one array, and keeps no tensor', async () => {
    const tf = await import('@tensorflow/tfjs-core')
    const shapes = [
      [1, 70, 90],
      [70, 1, 90],
      [3, 2, 5],
      [4, 4, 0],
      [33, 35, 37],
      [34, 32, 150],
      [2, 1, 1500],
    ]
    const data = range(3 * 9000, (i) => ((i * 7919) % 13) - 6)
    const live = tf.engine().state.numTensors
    for (const [m, n, k] of shapes)
      for (const variant of range(4)) {
        const results = [js, wide, narrow].map(async (device) => {
          const arrays = range(3, () => device.allocate('real', data.length))
          arrays.forEach((array) => device.write(array, data))
          const matrix = (which, rows, columns, transposed) => ({
            array: arrays[variant === 3 ? 0 : which],
            offset: variant === 0 ? 0 : 9000 * which + 1,
            stride: (transposed ? rows : columns) + (variant === 0 ? 0 : 3),
            transposed,
          })
          const [a, b, c] = [matrix(0, m, k, variant % 2 === 1), matrix(1, k, n, variant < 2), matrix(2, m, n, false)]
          await device.multiply({ m, n, k, a, b, c, alpha: -0.5, beta: variant % 2 })
          const [values] = await device.read(c.array)
          arrays.forEach((array) => array.free())
          return values.map((value) => value + 0)
        })
        const [expected, ...found] = await Promise.all(results)
        assert.deepEqual(found, [expected, expected], `${[m, n, k]}, variant ${variant}`)
      }
    assert.equal(tf.engine().state.numTensors, live)
  })

  test('turns what WebGPU refuses into our errors', async () => {
    await assert.rejects(openWebGpu(gpu, { precision: 'f64' }), { kind: 'usage' })
    await assert.rejects(openWebGpu({ requestAdapter: async () => null }, {}), {
      kind: 'device',
      message: /no adapter/,
    })
    const software = { requestAdapter: async () => ({ info: { description: 'llvmpipe (LLVM 15)' } }) }
    await assert.rejects(openWebGpu(software, { hardwareOnly: true }), { kind: 'device', message: /software/ })

    const device = await openWebGpu(gpu, {})
    assert.throws(() => device.allocate('real', 2 ** 25 + 1), { kind: 'device', message: /33,554,432/ })
    const broken = buildKernel('broken', (k) => k.let(e.add({ kind: 'variable', type: 'int', name: 'undeclared' }, 1)))
    await assert.rejects(device.load(broken), { kind: 'device', message: /cannot compile the kernel broken/ })

    const array = device.allocate('int', 1)
    assert.deepEqual([...(await device.read(array))[0]], [0])
    const aliased = buildKernel('aliased', (k) => [k.buffer('a', 'int', 'read'), k.buffer('b', 'int', 'write')])
    ;(await device.load(aliased)).launch({ items: 1, buffers: { a: array, b: array } })
    for (let i = 0; i < 2; i++)
      await assert.rejects(device.read(array), { kind: 'device', message: /refused a command/ })
    device.close()
    await assert.rejects(device.read(array), { kind: 'usage', message: /closed/ })
  })

  test('reports a lost GPU, while other devices go on', async () => {
    const adapter = await gpu.requestAdapter()
    const raw = await adapter.requestDevice()
    const device = await openWebGpu(
      { requestAdapter: async () => ({ info: adapter.info, requestDevice: async () => raw }) },
      {},
    )
    const array = device.allocate('real', 4)
    raw.destroy()
    await assert.rejects(device.read(array), { kind: 'device', message: /GPU was lost/ })
    device.close()
    assert.deepEqual([...(await wide.read(wide.allocate('real', 1)))[0]], [0])
  })

  test("leaves the user's tfjs working, and lets a script end that never closes it", () => {
    const script = `
      import tf from '@tensorflow/tfjs-core'
      import '@tensorflow/tfjs-backend-cpu'
      import { nodeGpu } from './runtime/devices/webgpu/dawn.ts'
      import { openWebGpu } from './runtime/devices/webgpu/device.ts'
      const device = await openWebGpu(await nodeGpu(), {})
      await device.read(device.allocate('real', 1))
      console.log(tf.add(2, 3).dataSync()[0] + ' ' + tf.getBackend())`
    const flags = ['--import', 'tsx', '--input-type=module', '-e', script]
    const { status, stdout, stderr } = spawnSync(process.execPath, flags, { encoding: 'utf8', timeout: 120_000 })
    assert.deepEqual({ status, stdout }, { status: 0, stdout: '5 cpu\n' }, stderr)
  })
})
