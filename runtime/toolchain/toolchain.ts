/** Finds the system's C compiler, and asks it which vector instructions this CPU has. */
import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import type { Vectors } from '../../compiler/emit/c/target.ts'
import { fail } from '../../dsl/base/error.ts'

export interface Compiler {
  /** The program and its own arguments. */
  readonly command: readonly string[]
  /** The flags follow the source, so they may name libraries. */
  readonly flags: readonly string[]
  /** Text that differs wherever the same command would give other code: on another CPU, or in another version. */
  readonly identity: string
}

export interface Toolchain extends Compiler {
  readonly vectors: Vectors
}

/**
 * Gives a program its input, as text or as an open file, and collects what it prints. The program is detached
 * from the terminal, so Ctrl-C does not stop it.
 */
export function execute(
  [program, ...args]: readonly string[],
  input: string | number,
): Promise<{ ok: boolean; text: string }> {
  return new Promise((resolve) => {
    const stdin = typeof input === 'number' ? input : 'pipe'
    const child = spawn(program, args, {
      stdio: [stdin, 'pipe', 'pipe'],
      detached: process.platform !== 'win32',
      windowsHide: true,
    })
    let text = ''
    child.on('error', (error) => resolve({ ok: false, text: error.message }))
    child.on('close', (status) => resolve({ ok: status === 0, text }))
    for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => (text += chunk))
    // A program that ends before it has read its input says why by its status.
    child.stdin?.on('error', () => {}).end(input)
  })
}

/** The first entry whose macros the compiler defines is taken. */
const vectorsByMacros: ReadonlyArray<readonly [readonly string[], Vectors]> = [
  [['__AVX512F__', '__AVX512VL__', '__AVX512DQ__', '__AVX512BW__'], { name: 'AVX-512', bytes: 64, registers: 32 }],
  [['__AVX2__'], { name: 'AVX2', bytes: 32, registers: 16 }],
  [['__AVX__'], { name: 'AVX', bytes: 32, registers: 16 }],
  [['__SSE2__'], { name: 'SSE2', bytes: 16, registers: 16 }],
  [['__aarch64__'], { name: 'NEON', bytes: 16, registers: 32 }],
]
const OTHER_VECTORS: Vectors = { name: '128-bit vectors', bytes: 16, registers: 16 }

/** The vector extensions that kernels use came with GCC 9 and Clang 4. Others are refused here. */
const PROBE = '#if !(__GNUC__ >= 9 || __clang__)\n#error too old\n#endif\n'

const FLAGS = ['-O2', '-ffp-contract=fast', '-fno-math-errno', '-fno-trapping-math', '-fno-stack-protector', '-w']
/**
 * GCC's loop optimiser can write an address as an offset from a null pointer. Without this flag a later pass takes a
 * store there for one that cannot happen, finds that the loop's function has no effect, and deletes the call.
 */
const KEEP_STORES = '-fno-delete-null-pointer-checks'
/** The source is vectorised and unrolled already, so the compiler's own passes for that would only take time. */
const NO_VECTORISER = ['-fno-tree-vectorize', '-fno-tree-slp-vectorize']

/** If the command names a CPU, that choice is kept, so that one can build for the oldest node of a cluster. */
export async function probe(command: readonly string[]): Promise<Toolchain | undefined> {
  const native = process.arch === 'x64' ? ['-march=native'] : ['-mcpu=native', '-march=native']
  const chosen = command.some((word) => /^-m(arch|cpu)=/.test(word))
  for (const cpu of [...(chosen ? [] : native.map((flag) => [flag])), []]) {
    const { ok, text } = await execute([...command, ...cpu, '-dM', '-E', '-x', 'c', '-'], PROBE)
    if (!ok) continue
    const defines = (macro: string): boolean => text.includes(`#define ${macro} `)
    if (!defines('__VERSION__')) return undefined
    const vectors = vectorsByMacros.find(([macros]) => macros.every(defines))?.[1] ?? OTHER_VECTORS
    const flags = [
      ...cpu,
      ...FLAGS,
      KEEP_STORES,
      ...NO_VECTORISER,
      // GCC's first scheduling pass would spill a register tile.
      defines('__clang__') ? '-fno-unroll-loops' : '-fno-schedule-insns',
      ...(vectors.bytes === 64 ? ['-mprefer-vector-width=512'] : []),
    ]
    return { command, flags, identity: text.split('\n').sort().join('\n'), vectors }
  }
  return undefined
}

const INSTALL: Partial<Record<NodeJS.Platform, string>> = {
  darwin: 'Install one with xcode-select --install',
  win32: 'Install GCC or Clang from MSYS2, or use WSL',
}

async function find(named: string): Promise<Toolchain> {
  const commands = named ? [existsSync(named) ? [named] : named.split(/\s+/)] : [['cc'], ['gcc'], ['clang']]
  for (const command of commands) {
    const toolchain = await probe(command)
    if (toolchain) return toolchain
  }
  const wanted = 'GCC 9 or later, or Clang'
  if (named) fail('device', `CC names "${named}", which does not run as ${wanted}`, 'Correct CC, or unset it')
  const install = INSTALL[process.platform] ?? 'Install gcc or clang with your package manager, or load its module'
  return fail('device', `The device native needs a C compiler (${wanted}), and found none`, `${install}, or set CC`)
}

const found = new Map<string, Promise<Toolchain>>()

export function findToolchain(): Promise<Toolchain> {
  const named = process.env.CC?.trim() ?? ''
  const toolchain = found.get(named) ?? find(named)
  found.set(named, toolchain)
  return toolchain
}
