/** What NetKet gives for graphs, groups and bases, and the digests in which test/fixtures/lattices stores it. */
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { toComplex } from '../../dsl/base/complex.ts'

export const netket = readFileSync(new URL('../fixtures/lattices/netket.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))

export const digest = (values) => createHash('sha256').update(String(values)).digest('hex').slice(0, 12)

export const roundedDigest = (rows) =>
  digest(
    rows
      .flat()
      .map(toComplex)
      .flatMap(({ re, im }) => [re, im].map((x) => Math.floor(1000 * x + 0.4))),
  )
