// Runs the conformance suite on the code for other CPUs and compilers, from an x86-64 Linux machine with AVX2.
// It needs gcc, clang, aarch64-linux-gnu-gcc and qemu-aarch64. KERNELS sets the number of random kernels.
//   node --import tsx --test-reporter=spec [--test-name-pattern=…] bench/portability.ts
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { describe } from 'node:test'
import { emitC } from '../compiler/emit/c/index.ts'
import { cTarget } from '../compiler/emit/c/target.ts'
import type { Precision } from '../compiler/kernel/ir.ts'
import { cpuDevice } from '../runtime/devices/common/cpu.ts'
import { digest, temporaryFolder } from '../runtime/toolchain/cache.ts'
import { prelude, readSource } from '../runtime/devices/native/sources.ts'
import { probe } from '../runtime/toolchain/toolchain.ts'
import { conformance } from '../test/support/kernels/conformance.ts'

/** Reads one launch, runs it on two threads, and writes its arrays. */
const MAIN = `
int main(void) {
  double head[4], sizes[256];
  Argument given[256];
  fread(head, 8, 4, stdin);
  const int items = head[0], arrays = head[2], uniforms = head[3];
  fread(sizes, 8, arrays, stdin);
  fread(given + arrays, 8, uniforms, stdin);
  for (int i = 0; i < arrays; i++) fread(given[i].address = pool_allocate(sizes[i]), 1, sizes[i], stdin);
  pool_run(&pool_start(2)->pool, (Task *)kernel, given, items, head[1]);
  for (int i = 0; i < arrays; i++) fwrite(given[i].address, 1, sizes[i], stdout);
}`

/** A device whose every launch is a process, which an emulator can run. */
async function standalone(command: string, emulator: string[], precision: Precision) {
  const toolchain = await probe(command.split(' '))
  assert(toolchain, `${command} does not run`)
  const target = cTarget(toolchain.vectors, precision)
  const typed = (type) => (type === 'int' ? Int32Array : precision === 'f64' ? Float64Array : Float32Array)
  const bytesOf = (array) => new Uint8Array(array.buffer)
  return cpuDevice({
    name: 'native',
    description: command,
    target,
    memory: Infinity,
    allocate: (type, length) => ({ data: new (typed(type))(length), release() {} }),
    load: async (kernel) => {
      const { source, scratchBytes } = emitC(kernel, target)
      const input = readSource('pool.h') + readSource('pool.c') + prelude(toolchain.vectors, precision) + source + MAIN
      const program = join(temporaryFolder()!, digest(command + input))
      const [compiler, ...args] = [...toolchain.command, ...toolchain.flags, '-static', '-pthread', '-o', program]
      if (!existsSync(program)) execFileSync(compiler, [...args, '-x', 'c', '-'], { input })
      const tables = kernel.memories.flatMap((m) => (m.kind === 'table' ? [new (typed(m.type))(m.data)] : []))
      const run = (items, buffers, uniforms) => {
        const arrays = [...buffers, ...tables].map(bytesOf)
        const head = [items, scratchBytes, arrays.length, uniforms.length, ...arrays.map((a) => a.length), ...uniforms]
        const [first, ...rest] = [...emulator, program]
        let output = execFileSync(first, rest, { input: Buffer.concat([bytesOf(Float64Array.from(head)), ...arrays]) })
        for (const array of arrays) output = output.subarray(output.copy(array, 0, 0, array.length))
      }
      return { run, release() {} }
    },
    multiplier: () => assert.fail('no kernel multiplies matrices'),
    release() {},
  })
}

const builds: Array<[string, string[]]> = [
  ...['gcc', 'clang'].flatMap((compiler) =>
    ['native', 'haswell', 'x86-64'].map((cpu): [string, string[]] => [`${compiler} -march=${cpu}`, []]),
  ),
  ['aarch64-linux-gnu-gcc -march=armv8-a', ['qemu-aarch64']],
  ['clang --target=aarch64-linux-gnu -march=armv8-a', ['qemu-aarch64']],
]

for (const [command, emulator] of builds)
  for (const precision of ['f64', 'f32'] as const)
    describe(`${command}, ${precision}`, () => {
      let device
      conformance(() => (device ??= standalone(command, emulator, precision)), Number(process.env.KERNELS ?? 3))
    })
