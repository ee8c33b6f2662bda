// Records what a release promises, for test/index.test.ts and test/stored-files.test.ts to hold later ones to:
// its interface, and the files of some short runs. Usage: node scripts/record-release.js FOLDER_OF_A_BUILT_RELEASE
import { execFileSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import calculations from '../test/fixtures/releases/calculations.js'
import { exportsOf, flagsOf, membersOf, outputsOf, specKeysOf, typesOf } from '../test/support/interface.js'

const [STEPS_STORED, STEPS_IN_ALL] = [3, 6]

function stop(message) {
  console.error(message)
  process.exit(2)
}

if (process.argv.length !== 3) stop('Give the folder of a built release.')
const inRelease = (path) => resolve(process.argv[2], path)
const { version, bin, exports } = JSON.parse(readFileSync(inRelease('package.json'), 'utf8'))
const target = fileURLToPath(new URL(`../test/fixtures/releases/${version}`, import.meta.url))
if (existsSync(target)) stop(`Release ${version} is recorded already.`)

const load = (entry) => import(pathToFileURL(inRelease(exports[entry].default)))
const library = await load('.')
const cli = (...args) =>
  execFileSync(process.execPath, [inRelease(bin.ketgraph), ...args], { encoding: 'utf8', stdio: 'pipe' })
const json = (...args) => JSON.parse(cli(...args, '--json'))
const save = (path, value, indent) => writeFileSync(path, `${JSON.stringify(value, null, indent)}\n`)

async function recordInterface() {
  const types = typesOf({
    ketgraph: inRelease(exports['.'].types),
    'ketgraph/tfjs': inRelease(exports['./tfjs'].types),
  })
  // An object has private members too. Its type says which ones are public.
  const members = Object.entries(await membersOf(library)).map(([type, names]) => [
    type,
    names.filter((name) => types[type].includes(name)),
  ])
  const sections = {
    exports: { ...exportsOf('ketgraph', library), ...exportsOf('ketgraph/tfjs', await load('./tfjs')) },
    types,
    members: Object.fromEntries(members),
    flags: flagsOf((...command) => cli(...command, '--help')),
    specKeys: specKeysOf(json('schema')),
    outputs: await outputsOf(json),
  }
  const asLines = (_, value) => (Array.isArray(value) ? [...new Set(value)].join(' ') : value)
  writeFileSync(join(target, 'interface.json'), `${JSON.stringify(sections, asLines, 1)}\n`)
}

async function recordRun(name, spec, options) {
  const path = (file) => join(target, 'runs', name, file)
  const run = (more) => library.run(spec, { ...options, showProgress: false, ...more })
  await run({ out: path('run'), steps: STEPS_STORED })
  copyFileSync(path('run.checkpoint'), path('continued.checkpoint'))
  await run({ out: path('continued'), steps: STEPS_IN_ALL, resume: true })
  rmSync(path('continued.checkpoint'))
  const { energy, observables } = await library.measure(spec, { ...options, params: path('run.mpack') })
  save(path('measured.json'), { energy, observables })
  save(path('spec.json'), spec)
  save(path('options.json'), options)
}

mkdirSync(target)
await recordInterface()
for (const [name, [spec, options]] of Object.entries(calculations(library))) await recordRun(name, spec, options)
