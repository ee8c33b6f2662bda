// A program written against a release keeps working: names may be added to its interface, but none may go.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import * as ketgraph from '../index.ts'
import * as tfjs from '../runtime/api/tensors.ts'
import { program } from '../runtime/cli/program.ts'
import { exportsOf, flagsOf, membersOf, outputsOf, specKeysOf, typesOf } from './support/interface.js'
import { releases } from './support/releases.ts'
import { captureNotes, command, fixture, readJson } from './support/runs.ts'

captureNotes()

const { exports } = readJson(fixture('../../package.json'))
const sourceOf = (entry) => new URL(exports[entry].default.replace(/^\.\/dist(.*)\.js$/, '..$1.ts'), import.meta.url)
const json = async (...args) => (await command(...args)).json

function help(name) {
  const root = program(() => {})
  return (name ? root.commands.find((each) => each.name() === name) : root).helpInformation()
}

/** A key that was required may have become optional, but not the other way round. */
function assertKept(section, lists) {
  const missing = releases.flatMap((release) =>
    Object.entries(readJson(fixture(`releases/${release}/interface.json`))[section]).flatMap(([heading, names]) =>
      names
        .split(' ')
        .filter((name) => !lists[heading]?.includes(name) && !lists[heading]?.includes(`${name}?`))
        .map((name) => `${heading}: ${name}, of ${release}`),
    ),
  )
  assert.deepEqual(missing, [])
}

test('the exports', () => {
  assertKept('exports', { ...exportsOf('ketgraph', ketgraph), ...exportsOf('ketgraph/tfjs', tfjs) })
})

test('the types, and the arguments and options of functions', () => {
  const [main, tensors] = ['.', './tfjs'].map((entry) => fileURLToPath(sourceOf(entry)))
  assertKept('types', typesOf({ ketgraph: main, 'ketgraph/tfjs': tensors }))
})

test('the members of calculations, states, drivers and results', async () =>
  assertKept('members', await membersOf(ketgraph)))

test('the commands and their flags', () => assertKept('flags', flagsOf(help)))

test('the keys of a spec', async () => assertKept('specKeys', specKeysOf(await json('schema'))))

test('the JSON output of each command', async () => assertKept('outputs', await outputsOf(json)))
