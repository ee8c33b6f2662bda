// What is particular to the devices on a CPU: threads, memory, the compiler and its cache.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, describe, test } from 'node:test'
import { promisify } from 'node:util'
import { backends } from '#backends'
import { platform } from '#platform'
import { emitC } from '../../../compiler/emit/c/index.ts'
import { cTarget } from '../../../compiler/emit/c/target.ts'
import { buildKernel } from '../../../compiler/kernel/builder.ts'
import * as e from '../../../compiler/kernel/expression.ts'
import type { CpuDevice } from '../../../runtime/devices/common/cpu.ts'
import { digest, isWhole } from '../../../runtime/toolchain/cache.ts'
import { groupCores } from '../../../runtime/platform/control-groups.ts'
import { buildLibrary, loadKoffi } from '../../../runtime/toolchain/library.ts'
import { findToolchain } from '../../../runtime/toolchain/toolchain.ts'
import { openDevice } from '../../../runtime/devices/open.ts'
import { runKernel, testDevice } from '../../support/devices.ts'
import { assertClose, basisOf, rough, testState } from '../../support/states.ts'

const root = fs.mkdtempSync(join(tmpdir(), 'ketgraph-test-'))
after(() => fs.rmSync(root, { recursive: true }))

async function withEnvironment<A>(variables: Record<string, string>, act: () => Promise<A>) {
  const before = { ...process.env }
  Object.assign(process.env, variables)
  try {
    return await act()
  } finally {
    for (const name in variables) delete process.env[name]
    Object.assign(process.env, before)
  }
}

/** Each item adds a sum of sines, which passes through scratch, to its own element. */
const sines = buildKernel('sines', (k) => {
  const [out, kept, scale] = [
    k.buffer('out', 'real', 'write'),
    k.scratch('kept', 'real', 301),
    k.uniform('scale', 'real'),
  ]
  k.parallel([301], (i) => k.store(kept, i, e.sin(e.toReal(e.add(i, k.item)))))
  const [sum] = k.reduce('add', [301], (i) => [e.load(kept, e.sub(300, i))])
  k.single(() => k.store(out, k.item, e.add(e.load(out, k.item), e.mul(sum, scale, scale))))
})

describe('threads', () => {
  const launches = async (threads: number) => {
    const device = await testDevice('native', { threads })
    const [kernel, out] = [await device.load(sines), device.allocate('real', 1000)]
    for (let n = 0; n < 3000; n++) {
      kernel.launch({ items: n % 100 === 0 ? 1000 : n % 7, buffers: { out }, uniforms: { scale: 1 } })
      // Lets the workers fall asleep.
      if (n % 300 === 0) await new Promise((resolve) => setTimeout(resolve, 2))
    }
    return (await device.read(out))[0]
  }

  test('do each item once, and their number changes no bit', async () => {
    const alone = await launches(1)
    assert(Math.abs(alone[999] - (30 * Math.sin(150.5) * Math.sin(1149)) / Math.sin(0.5)) < 1e-11)
    for (const threads of [2, 7]) assert.deepEqual(await launches(threads), alone)
  })

  test('flush denormals in kernels, and leave JavaScript its own', async () => {
    const scale = 1e-160
    const { out } = await runKernel(await testDevice('native'), sines, {
      items: 99,
      buffers: { out: 99 },
      uniforms: { scale },
    })
    assert(out.every((value) => value === 0))
    assert((out[0] + scale) * scale > 0)
  })

  test('keep within the tightest control group', () => {
    const cores = (files) => groupCores((path) => files[path.replace('/sys/fs/cgroup', '')] ?? '')
    const job = { '/proc/self/cgroup': '0::/job/step', '/job/step/cpu.max': 'max 100000' }
    assert.equal(cores({}), Infinity)
    assert.equal(cores({ ...job, '/job/cpu.max': '250000 100000' }), 3)
    assert.equal(cores({ ...job, '/cpuset.cpus.effective': '0-63', '/job/cpuset.cpus.effective': '0-3,8,10-11' }), 7)
    assert.equal(cores({ '/cpu/cpu.cfs_quota_us': '200000', '/cpu/cpu.cfs_period_us': '100000' }), 2)
    assert.equal(cores({ '/cpu/cpu.cfs_quota_us': '-1', '/cpu/cpu.cfs_period_us': '100000' }), Infinity)
  })
})

for (const name of ['js', 'native'] as const)
  test(`${name} gives zeros, times its kernels, and refuses what is freed, closed or too long`, async () => {
    const device = (await openDevice({ device: name })) as CpuDevice
    for (let length = 0; length < 200; length++) {
      const array = device.allocate('real', length)
      const view = device.view(array)
      assert(view.length === length && view.every((value) => value === 0))
      if (name === 'native' && length > 0) assert.equal((await loadKoffi()).address(view) % 64n, 0n)
      view.fill(7)
      array.free()
      array.free()
    }
    const [kernel, out] = [await device.load(sines), device.allocate('real', 5)]
    const launch = () => kernel.launch({ items: 5, buffers: { out }, uniforms: { scale: 1 } })
    launch()
    launch()
    const { seconds, ...counts } = device.timings.get('sines')!
    assert.deepEqual([seconds > 0, counts], [true, { launches: 2, items: 10 }])
    assert.throws(() => device.allocate('int', 2 ** 31), { kind: 'limit' })
    out.free()
    assert.throws(launch, /freed/)
    device.close()
    assert.throws(launch, { kind: 'usage' })
  })

test('loops that differ only in where they read share their C, and a short one stays scalar', () => {
  const kernel = buildKernel('layers', (k) => {
    const layers = [0, 1, 2, 3].map(() => k.scratch('layer', 'real', 502))
    layers.slice(1).forEach((to, n) => k.parallel([500], (i) => k.store(to, i, e.exp(e.load(layers[n], e.add(n, i))))))
    k.parallel([2], (i) => k.store(layers[0], i, 1))
  })
  const { source } = emitC(kernel, cTarget({ name: 'AVX-512', bytes: 64, registers: 32 }, 'f64'))
  assert.deepEqual(source.match(/loop\d/g), ['loop0', 'loop0', 'loop0', 'loop0'])
  assert.doesNotMatch(source.slice(source.indexOf('void item')), /store_/)
})

describe('the cache', async () => {
  const toolchain = await findToolchain()
  const sourceOf = (n: number) => `int answer(void) { return ${n}; }`
  const answer = (folder: string, n: number, compiler = toolchain) =>
    withEnvironment({ KETGRAPH_CACHE: folder }, async () =>
      (await buildLibrary('answer', sourceOf(n), compiler)).func('int answer()')(),
    )
  const entryOf = (folder: string, n: number) =>
    join(
      folder,
      `answer-${digest(JSON.stringify([sourceOf(n), toolchain.command, toolchain.flags, toolchain.identity]))}.so`,
    )

  test('is private, keyed by compiler, used when whole and mended when damaged', async () => {
    const folder = join(root, 'new', 'cache')
    assert.equal(await answer(folder, 1), 1)
    assert.equal(await answer(folder, 1, { ...toolchain, identity: 'another CPU' }), 1)
    assert.equal(fs.readdirSync(folder).length, 4)
    assert.equal(fs.statSync(folder).mode & 0o077, 0)

    for (const n of [2, 3])
      for (const end of ['', '.sum']) fs.copyFileSync(entryOf(folder, 1) + end, entryOf(folder, n) + end)
    fs.truncateSync(entryOf(folder, 3), 5000)
    assert.equal(await answer(folder, 2), 1)
    assert.equal(await answer(folder, 3), 3)
    assert(isWhole(entryOf(folder, 3)))
  })

  test('is passed over where it cannot be made, or others can write to it, and says so once', async (t) => {
    const note = t.mock.method(platform, 'note', () => {})
    const [file, open] = [join(root, 'file'), join(root, 'open')]
    fs.writeFileSync(file, '')
    fs.mkdirSync(open)
    fs.chmodSync(open, 0o777)
    assert.equal(await answer(join(file, 'cache'), 4), 4)
    assert.equal(await answer(open, 5), 5)
    assert.deepEqual(fs.readdirSync(open), [])
    assert.equal(note.mock.callCount(), 1)
    assert.match(note.mock.calls[0].arguments[0], /KETGRAPH_CACHE/)
  })

  test('works when read-only', async () => {
    const folder = join(root, 'read-only')
    fs.mkdirSync(folder, { mode: 0o500 })
    assert.equal(await answer(folder, 6), 6)
  })

  test('drops its own long-unused entries, and no other file', async () => {
    const folder = join(root, 'old')
    fs.mkdirSync(folder, { mode: 0o700 })
    const files = [entryOf(folder, 0), join(folder, 'thesis.tex')]
    for (const file of files) {
      fs.writeFileSync(file, '')
      fs.utimesSync(file, 0, 0)
    }
    await answer(folder, 7)
    assert.deepEqual(files.map(fs.existsSync), [false, true])
  })

  test('is filled by several processes at once, and each exits by itself', async () => {
    const folder = join(root, 'shared')
    const script = `import { startNative } from ${JSON.stringify(new URL('../../../dist/runtime/devices/native/native.js', import.meta.url))}
      const { native } = await startNative(3)
      console.log((await native.build('answer', '${sourceOf(8)}')).func('int answer()')())`
    const args = ['--input-type=module', '--eval', script]
    const options = { env: { ...process.env, KETGRAPH_CACHE: folder }, timeout: 120_000 }
    const results = await Promise.all([1, 2, 3].map(() => promisify(execFile)(process.execPath, args, options)))
    assert.deepEqual(
      results.map(({ stdout }) => stdout.trim()),
      ['8', '8', '8'],
    )
    assert.equal(fs.readdirSync(folder).length, 4)
  })

  test('keeps nothing of a failed compilation, whose error gives the cause', async () => {
    const folder = join(root, 'failed')
    const build = () => buildLibrary('broken', '#error no such thing', toolchain)
    await assert.rejects(withEnvironment({ KETGRAPH_CACHE: folder }, build), {
      kind: 'device',
      message: /no such thing/,
    })
    assert.deepEqual(fs.readdirSync(folder), [])
  })
})

describe('choosing a device', () => {
  test('without a compiler, native is an error, and auto takes js and says so once', async (t) => {
    const note = t.mock.method(platform, 'note', () => {})
    await withEnvironment({ CC: join(root, 'no-such-cc') }, async () => {
      await assert.rejects(openDevice({ device: 'native' }), { kind: 'device', message: /CC names .*no-such-cc/ })
      for (let n = 0; n < 2; n++) assert.equal((await openDevice({ precision: 'f64' })).name, 'js')
    })
    const lines = note.mock.calls.map((call) => call.arguments[0])
    assert.equal(lines.length, 2)
    assert.match(lines[0], /slow.*Correct CC/)
  })

  test('a small problem or f64 takes native, without asking for a GPU', async (t) => {
    t.mock.method(platform, 'note', () => {})
    t.mock.method(backends, 'gpu', () => assert.fail('asked'))
    for (const device of [await openDevice({}, { work: 1e5 }), await openDevice({ precision: 'f64' })])
      assert.match(device.description, /^native f64, \d+ threads?, /)
  })

  test('ranks on a node share its cores', async () => {
    assert.match((await openDevice({ device: 'native' }, { ranksOnNode: 4096 })).description, / 1 thread,/)
  })

  test('bad options are named', async () => {
    for (const options of [{ device: 'cuda' }, { threads: 0 }, { threads: 1e6 }, { memory: -1 }, { precision: 'f16' }])
      await assert.rejects(openDevice(options), { badInput: true, message: new RegExp(`^${Object.keys(options)}: `) })
    await assert.rejects(openDevice({ device: 'js', precision: 'f32' }), { kind: 'usage' })
  })
})

test('the C compiler keeps the loop that prepares the weights of a Slater-Jastrow state', async () => {
  const spec = {
    graph: { kind: 'chain', length: 4 },
    hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 1] },
    hamiltonian: { kind: 'hubbard', U: 4 },
    model: {
      kind: 'product',
      factors: [
        { kind: 'slater', restricted: false },
        { kind: 'jastrow', paramDtype: 'real' },
      ],
    },
  }
  const locals = []
  for (const device of ['js', 'native']) {
    const state = rough(await testState(spec, { device }))
    const basis = basisOf(state.problem.space).map((indices) => [...indices])
    const values = await state.localValues(spec.hamiltonian, basis)
    locals.push([values.map(({ re }) => re), [(await state.expect(spec.hamiltonian)).mean]])
  }
  assertClose(locals[1], locals[0], 1e-8)
})
