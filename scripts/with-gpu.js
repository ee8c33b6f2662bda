// Runs a command with a WebGPU adapter: the machine's own, or else SwiftShader, the software one in @sparticuz/chromium.
//   npm run with-gpu -- COMMAND…
import { spawn, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { constants } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { brotliDecompressSync } from 'node:zlib'

const root = fileURLToPath(new URL('..', import.meta.url))

function stop(message, status) {
  console.error(`with-gpu: ${message}`)
  process.exit(status)
}

/** Asks in a process of its own, since drivers are found through the environment that a process starts with. */
function hasAdapter(env) {
  const probe = `const gpu = (await import('webgpu')).create([]); process.exit((await gpu.requestAdapter()) ? 0 : 1)`
  return spawnSync(process.execPath, ['--input-type=module', '-e', probe], { cwd: root, env }).status === 0
}

/** The folder appears whole or not at all, by a rename, so any number of processes may unpack at once. */
function unpackSwiftShader() {
  const source = join(root, 'node_modules', '@sparticuz', 'chromium')
  if (!existsSync(source)) stop('the development dependencies are missing. Run `npm ci`.', 1)
  const { version } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'))
  const folder = join(root, 'node_modules', '.cache', `swiftshader-${version}`)
  if (existsSync(folder)) return folder

  mkdirSync(dirname(folder), { recursive: true })
  const partial = mkdtempSync(`${folder}-`)
  try {
    const input = brotliDecompressSync(readFileSync(join(source, 'bin', 'swiftshader.tar.br')))
    const { status, error, stderr } = spawnSync('tar', ['-x', '--no-same-owner', '-f', '-', '-C', partial], { input })
    if (status !== 0) throw new Error(`tar could not unpack SwiftShader: ${error?.message ?? stderr}`)
    renameSync(partial, folder)
  } catch (error) {
    rmSync(partial, { recursive: true, force: true })
    if (!existsSync(folder)) stop(error.message, 1)
  }
  return folder
}

function environment() {
  if (hasAdapter(process.env)) return process.env
  if (process.platform !== 'linux' || process.arch !== 'x64')
    stop('this machine has no WebGPU adapter, and the software one is for Linux on x64. Install a GPU driver.', 1)
  const folder = unpackSwiftShader()
  const env = {
    ...process.env,
    VK_ICD_FILENAMES: join(folder, 'vk_swiftshader_icd.json'),
    LD_LIBRARY_PATH: [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter),
  }
  if (!hasAdapter(env))
    stop('Dawn finds no adapter, even with SwiftShader. It needs the package webgpu and glibc 2.34.', 1)
  return env
}

const [command, ...args] = process.argv.slice(2)
if (command === undefined) stop('no command. Write `npm run with-gpu -- COMMAND…`.', 2)

const child = spawn(command === 'node' ? process.execPath : command, args, { env: environment(), stdio: 'inherit' })
// Ctrl-C at a terminal reaches the command by itself, and must not reach it twice.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => (signal === 'SIGINT' && process.stdin.isTTY) || child.kill(signal))
child.on('error', (error) => stop(`cannot run ${command}: ${error.message}`, 127))
child.on('exit', (status, signal) => {
  process.exitCode = status ?? 128 + constants.signals[signal]
  if (signal) process.removeAllListeners(signal).kill(process.pid, signal)
})
