// The releases that scripts/record-release.js has recorded.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { fixture } from './runs.ts'

export const releases = readdirSync(fixture('releases')).filter((name) => /^\d/.test(name))
assert(releases.length > 0, 'no release is recorded')
