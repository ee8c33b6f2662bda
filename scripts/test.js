// Runs the test files under the given paths, or all of them, on the TypeScript source.
import { spawnSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'

const testsUnder = (path) =>
  statSync(path).isDirectory()
    ? readdirSync(path, { recursive: true })
        .filter((name) => name.endsWith('.test.ts'))
        .map((name) => join(path, name))
    : [path]

const paths = process.argv.length > 2 ? process.argv.slice(2) : ['test']
const options = ['--import', 'tsx', '--test', '--test-reporter=spec', `--test-concurrency=${availableParallelism()}`]
process.exitCode =
  spawnSync(process.execPath, [...options, ...paths.flatMap(testsUnder)], { stdio: 'inherit' }).status ?? 1
