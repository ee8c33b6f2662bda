// Installs the last commit as a user would, from `npm pack` and from a git URL, each into an empty folder, and optimises
// the Ising ring of 10 there: by the command, by a typed script, and on machines that lack something.
// It fetches the dependencies from the registry, and takes a few minutes.
//
//     node bench/install.js
import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const EXACT = -12.784906
const NOBODY = 65534
const root = fileURLToPath(new URL('..', import.meta.url))
const scratch = fs.mkdtempSync(join(tmpdir(), 'ketgraph-install-'))
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))
fs.chmodSync(scratch, 0o755)

function folder(name, mode = 0o755) {
  fs.mkdirSync(join(scratch, name), { mode })
  return join(scratch, name)
}

const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'], {
    cwd,
    encoding: 'utf8',
    shell: process.platform === 'win32',
  })

function install(name, source) {
  const project = folder(name)
  fs.writeFileSync(join(project, 'package.json'), '{}')
  npm(project, 'install', source)
  fs.copyFileSync(join(project, 'node_modules/ketgraph/examples/ising-ring.yaml'), join(project, 'ring.yaml'))
  return project
}

/** Runs a program with an empty cache of its own, unless `env` names one. */
function launch(project, [program, ...args], { env, ...options } = {}) {
  const cache = fs.mkdtempSync(join(scratch, 'cache-'))
  const environment = { ...process.env, KETGRAPH_CACHE: cache, ...env }
  const { error, ...result } = spawnSync(program, args, {
    cwd: project,
    encoding: 'utf8',
    env: environment,
    ...options,
  })
  if (error) throw error
  return result
}

const command = (...flags) => [
  process.execPath,
  'node_modules/ketgraph/dist/runtime/cli/main.js',
  'run',
  'ring.yaml',
  '--json',
  ...flags,
]

function converges({ status, stdout, stderr }, wanted, advice = /^/) {
  assert.equal(status, 0, stderr)
  const { energy, device } = JSON.parse(stdout)
  assert.equal(device, wanted)
  assert.match(stderr, advice)
  assert.ok(Math.abs(energy.mean - EXACT) < 4 * Math.min(energy.errorOfMean, 0.0025), `the energy is ${energy.mean}`)
  return `${energy.mean.toFixed(4)} ± ${energy.errorOfMean.toFixed(4)} on ${device}`
}

function refuses({ status, stderr }, advice) {
  assert.equal(status, 1, stderr)
  assert.match(stderr, advice)
  assert.doesNotMatch(stderr, /^\s+at /m)
  return stderr.trim()
}

function check(name, attempt) {
  try {
    console.log(`ok      ${name}: ${attempt()}`)
  } catch (error) {
    console.log(`FAILED  ${name}: ${error.message}`)
    process.exitCode = 1
  }
}

const clone = join(scratch, 'clone')
execFileSync('git', ['clone', '--quiet', root, clone])
npm(clone, 'ci', '--ignore-scripts')
const tarball = join(clone, npm(clone, 'pack').trim().split('\n').at(-1))
const projects = { tarball: install('tarball', tarball), git: install('git', `git+${pathToFileURL(clone)}`) }

for (const [source, project] of Object.entries(projects)) {
  const bin = join(project, 'node_modules/.bin/ketgraph')
  check(`${source}, command`, () => converges(launch(project, [bin, 'run', 'ring.yaml', '--json']), 'native'))
  check(`${source}, typed import`, () => {
    fs.copyFileSync(join(clone, 'test/support/consumer.mts'), join(project, 'main.mts'))
    const tsc = [process.execPath, join(clone, 'node_modules/typescript/bin/tsc')]
    const { status, stdout } = launch(project, [
      ...tsc,
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'main.mts',
    ])
    assert.equal(status, 0, stdout)
    return converges(
      launch(project, [process.execPath, '--eval', "import('./main.mjs').then((main) => main.optimise(300))"]),
      'native',
    )
  })
}

const project = projects.tarball
const remove = (name) => fs.rmSync(join(project, 'node_modules', name), { recursive: true, force: true })

const bare = { env: { PATH: folder('empty'), CC: undefined } }
check('no C compiler', () => converges(launch(project, command(), bare), 'js', /compiler.*install/is))
check('no C compiler, native by name', () => refuses(launch(project, command('--device', 'native'), bare), /compiler/))

check('read-only cache', () => {
  const cache = folder('read-only', 0o500)
  // Permissions do not bind the superuser, who so runs this as an ordinary user.
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  if (user.uid) fs.chownSync(cache, user.uid, user.gid)
  const result = launch(project, command(), { env: { KETGRAPH_CACHE: cache }, ...user })
  assert.deepEqual(fs.readdirSync(cache), [])
  return converges(result, 'native', /KETGRAPH_CACHE/)
})

remove('webgpu')
check('no Dawn', () => converges(launch(project, command()), 'native'))
check('no Dawn, webgpu by name', () => refuses(launch(project, command('--device', 'webgpu')), /Dawn.*Install/s))

remove('koffi')
check('no optional package', () => converges(launch(project, command()), 'js', /koffi/))
