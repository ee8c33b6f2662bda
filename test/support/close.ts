import assert from 'node:assert/strict'

/** Within a tolerance that is relative to the largest expected number, or to 1. */
export function assertClose(found: ArrayLike<number>, expected: ArrayLike<number>, tolerance: number, what = '') {
  assert.equal(found.length, expected.length, what)
  const scale = Array.from(expected).reduce((most, x) => Math.max(most, Math.abs(x)), 1)
  for (let i = 0; i < found.length; i++)
    if (!(Math.abs(found[i] - expected[i]) <= tolerance * scale))
      assert.fail(`${what} [${i}]: found ${found[i]}, expected ${expected[i]}`)
}
