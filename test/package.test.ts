/**
 * The packed package works outside the checkout, beside its declared dependencies alone. This test is offline and needs
 * a full build; bench/install.js makes the real installs.
 */
import assert from 'node:assert/strict'
import { execFileSync, execSync, spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { after, before, test } from 'node:test'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const { scripts: _, ...manifest } = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'))
const project = fs.mkdtempSync(join(tmpdir(), 'ketgraph user '))
const installed = join(project, 'node_modules', 'ketgraph')

function node(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: project, encoding: 'utf8' })
  assert.equal(status, 0, stdout + stderr)
  return stdout
}

function assertGroundState(json) {
  const { energy, device } = JSON.parse(json)
  assert.equal(device, 'native')
  assert.ok(Math.abs(energy.mean + 12.784906) < 0.05, `the energy is ${energy.mean}`)
}

before(() => {
  // A copy is packed, since npm 10 runs `prepare` even with --ignore-scripts, and would rebuild under other tests.
  const staged = join(project, 'staged')
  for (const name of [...manifest.files, 'LICENSE'])
    fs.cpSync(join(root, name), join(staged, name), { recursive: true })
  fs.writeFileSync(join(staged, 'package.json'), JSON.stringify(manifest))
  const tarball = execSync('npm pack --offline --silent', { cwd: staged, encoding: 'utf8' }).trim()
  execFileSync('tar', ['-xzf', tarball], { cwd: staged })
  fs.mkdirSync(dirname(installed))
  fs.renameSync(join(staged, 'package'), installed)
  fs.rmSync(staged, { recursive: true })
  // Dawn, the other optional dependency, is left out.
  for (const name of [...Object.keys(manifest.dependencies), 'koffi']) {
    const link = join(project, 'node_modules', name)
    fs.mkdirSync(dirname(link), { recursive: true })
    fs.symlinkSync(join(root, 'node_modules', name), link, 'junction')
  }
})
after(() => fs.rmSync(project, { recursive: true }))

test('every entry point is in the package', () => {
  const targets = (entry) => (typeof entry === 'string' ? [entry] : Object.values(entry).flatMap(targets))
  for (const path of targets([manifest.bin, manifest.exports, manifest.imports]))
    assert.ok(fs.existsSync(join(installed, path)), `${path} is missing: run npm run build`)
})

test('the command optimises an example that comes with it, and reports on it', () => {
  const command = join(installed, manifest.bin.ketgraph)
  assert.match(fs.readFileSync(command, 'utf8'), /^#!\/usr\/bin\/env node\n/)
  assertGroundState(
    node(
      command,
      'run',
      join(installed, 'examples', 'ising-ring.yaml'),
      '--device',
      'native',
      '--steps',
      '40',
      '--json',
      '--out',
      'ring',
    ),
  )
  node(command, 'report', 'ring')
  assert.match(fs.readFileSync(join(project, 'ring.html'), 'utf8'), /"Final energy"/)
})

test('a script in TypeScript passes a strict check, and runs', () => {
  fs.copyFileSync(join(root, 'test', 'support', 'consumer.mts'), join(project, 'main.mts'))
  const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc')
  node(tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', '--skipLibCheck', 'main.mts')
  assertGroundState(node('--eval', "import('./main.mjs').then((main) => main.optimise(40))"))
})
