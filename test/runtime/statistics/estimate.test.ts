import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import { seeded } from '../../../dsl/base/random.ts'
import { alone, shareOf } from '../../../runtime/cluster/collectives.ts'
import { errorBar } from '../../../runtime/statistics/error.ts'
import { estimate, weightedEstimate } from '../../../runtime/statistics/estimate.ts'
import { mergeMoments, momentsOf } from '../../../runtime/statistics/moments.ts'
import { showEstimate, showMean } from '../../../runtime/statistics/show.ts'

const near = (got, want, tolerance) =>
  assert.ok(Math.abs(got - want) <= tolerance, `${got} is not ${want} ± ${tolerance}`)
const whole = (planes, chains) => estimate(planes, { chains, length: planes.re.length / chains, first: 0 }, alone)
const of = (values, chains) => whole({ re: Float64Array.from(values) }, chains)

/** Stationary chains of unit variance, in which samples t apart have the correlation rho^t. */
function correlated(random, chains, length, rho) {
  const values = new Float64Array(chains * length)
  for (let i = 0; i < values.length; i++)
    values[i] = i % length === 0 ? random.normal() : rho * values[i - 1] + Math.sqrt(1 - rho * rho) * random.normal()
  return values
}

/** n · Var(mean) for such chains. */
const inefficiency = (length, rho) =>
  Array.from({ length: length - 1 }, (_, t) => 2 * (1 - (t + 1) / length) * rho ** (t + 1)).reduce((a, b) => a + b, 1)

/** Runs ranks in one thread: each is replayed from its start, with the collective calls answered so far. */
function onRanks(size, program) {
  const answers = []
  const waiting = Symbol()
  for (;;) {
    const sent = []
    const results = Array.from({ length: size }, (_, rank) => {
      let call = 0
      const exchange = (values) => {
        if (call < answers.length) return answers[call++]
        sent.push(Array.from(values))
        throw waiting
      }
      const sum = (values) => values.set(exchange(values).reduce((a, b) => a.map((x, i) => x + b[i])))
      try {
        return program({ ...alone, rank, size, sum, gather: (values) => Float64Array.from(exchange(values).flat()) })
      } catch (error) {
        if (error !== waiting) throw error
      }
    })
    if (sent.length === 0) return results
    assert.equal(sent.length, size, 'every rank makes the same calls')
    answers.push(sent)
  }
}

describe('two error bars hold the exact mean about 95% of the time', () => {
  const trials = 500
  const cases = [
    [1, 8, [0]],
    [1, 1024, [0, 0.9, 0.98]],
    [2, 256, [0, 0.9]],
    [4, 1, [0]],
    [4, 8, [0, 0.5, 0.99]],
    [4, 256, [0, 0.9, 0.99]],
    [16, 63, [0.9]],
    [128, 1, [0]],
    [128, 8, [0, 0.5, 0.99]],
  ] as const
  for (const [chains, length, rhos] of cases)
    for (const rho of rhos)
      test(`${chains} chains of ${length}, correlation ${rho}`, () => {
        const random = seeded(chains, length, rho)
        const estimates = Array.from({ length: trials }, () => of(correlated(random, chains, length, rho), chains))
        near(estimates.filter((e) => Math.abs(e.mean) < 2 * e.errorOfMean).length / trials, 0.957, 0.032)
        const median = estimates.map((e) => e.errorOfMean).sort((a, b) => a - b)[trials / 2]
        const ratio = median / Math.sqrt(inefficiency(length, rho) / (chains * length))
        assert.ok(ratio > 0.93 && ratio < (chains > 4 ? 1.15 : 1.8), `the bars are ${ratio} times the true error`)
      })

  test('a slow, weak mode under fast noise', () => {
    const random = seeded(1)
    const estimates = Array.from({ length: trials }, () =>
      of(
        correlated(random, 16, 64, 0.98).map((slow) => 0.2 * slow + random.normal()),
        16,
      ),
    )
    near(estimates.filter((e) => Math.abs(e.mean) < 2 * e.errorOfMean).length / trials, 0.95, 0.035)
  })

  test("the bars are widened by Student's quantiles", () => {
    for (const [degreesOfFreedom, quantile] of [
      [1, 13.968],
      [2, 4.527],
      [3, 3.307],
      [10, 2.284],
      [1e9, 2],
    ])
      near(2 * errorBar({ varianceOfMean: 1, degreesOfFreedom }), quantile, 0.004 * quantile)
  })
})

describe('estimates', () => {
  test('the mean and variance are those of the samples, whatever their offset and blocks', () => {
    for (const [chains, length] of [
      [1, 2],
      [3, 7],
      [3, 5001],
      [700, 11],
    ]) {
      const small = correlated(seeded(2), chains, length, 0.5).map((x) => Math.round(1024 * x) / 1024)
      const mean = small.reduce((a, b) => a + b) / small.length
      const got = of(
        small.map((x) => x + 1e8),
        chains,
      )
      near(got.mean, 1e8 + mean, 1e-7)
      near(got.variance, small.reduce((sum, x) => sum + (x - mean) ** 2, 0) / small.length, 1e-7)
    }
  })

  test('tauCorr is the sum of the autocorrelations, and rHat is 1 for chains that have mixed', () => {
    for (const rho of [0, 0.5, 0.9]) {
      const { tauCorr, rHat } = of(correlated(seeded(3), 64, 2001, rho), 64)
      near(tauCorr, rho / (1 - rho), 0.06 + (0.2 * rho) / (1 - rho))
      near(rHat, 1, 0.015)
    }
  })

  test('a ramp, reversed on every other chain, shows in tauCorr and rHat', () => {
    const ramp = (i) => (Math.floor(i / 500) % 2 ? -1 : 1) * (-2 + (4 * (i % 500)) / 499)
    const { tauCorr, rHat } = of(
      correlated(seeded(4), 32, 500, 0).map((x, i) => x + ramp(i)),
      32,
    )
    assert.ok(tauCorr > 20)
    near(rHat, 1.2, 0.02)
  })

  test('frozen chains count as one sample each', () => {
    const values = correlated(seeded(5), 32, 50, 1)
    const frozen = of(values, 32)
    near(
      frozen.errorOfMean,
      of(
        values.filter((_, i) => i % 50 === 0),
        32,
      ).errorOfMean,
      1e-12,
    )
    near(frozen.rHat, Math.SQRT2, 0.02)
  })

  test('a constant series has no error, and no rHat', () => {
    for (const [chains, length] of [
      [1, 2],
      [16, 63],
      [3, 4099],
    ]) {
      const got = of(Array(chains * length).fill(-0.1), chains)
      assert.deepEqual(got, { mean: -0.1, meanImag: 0, errorOfMean: 0, variance: 0, tauCorr: null, rHat: null })
      assert.equal(showEstimate(got), '-0.1 [σ²=0]')
    }
  })

  test('one sample, or one that is not finite, gives no error bar', () => {
    for (const values of [[1], [1, NaN, 2, 3], [1, 2, Infinity, 3]]) {
      const got = of(values, 1)
      assert.equal(got.errorOfMean, null)
      assert.equal(Number.isFinite(got.mean), values.length === 1)
      assert.match(showEstimate(got), /± \?/)
    }
  })

  test('any series that varies has a positive, finite error bar', () => {
    const series = fc.tuple(
      fc.integer({ min: 1, max: 4 }),
      fc.array(fc.integer({ min: -1, max: 1 }), { maxLength: 40 }),
    )
    const law = fc.property(series, ([chains, digits]) => {
      const values = digits.slice(digits.length % chains)
      fc.pre(new Set(values).size > 1)
      const { errorOfMean, tauCorr, rHat } = of(values, chains)
      assert.ok(errorOfMean > 0 && errorOfMean < Infinity && tauCorr >= 0 && (rHat === null || rHat < 2))
    })
    fc.assert(law, { seed: 1, numRuns: 1000 })
  })

  test('complex values: the variances add, and the error bar covers either part', () => {
    const [re, im] = [0, 0.8].map((rho) => correlated(seeded(6, rho), 8, 100, rho))
    const [both, a, b] = [whole({ re, im }, 8), of(re, 8), of(im, 8)]
    assert.deepEqual(
      [both.mean, both.meanImag, both.errorOfMean, both.tauCorr],
      [a.mean, b.mean, b.errorOfMean, b.tauCorr],
    )
    near(both.variance, a.variance + b.variance, 1e-12)
    assert.deepEqual(whole({ re, im: new Float64Array(800) }, 8), a)
  })

  test('every split of the chains among ranks gives the same bits', () => {
    const sizes = fc.tuple(
      fc.integer({ min: 1, max: 7 }),
      fc.constantFrom(1, 5, 64, 4099),
      fc.integer({ min: 2, max: 4 }),
    )
    const law = fc.property(sizes, ([chains, length, ranks]) => {
      const [re, im] = [0.7, 0.2].map((rho) => correlated(seeded(7, rho), chains, length, rho))
      const results = onRanks(ranks, (collectives) => {
        const { first, count } = shareOf(collectives, chains)
        const mine = (plane) => plane.subarray(first * length, (first + count) * length)
        return estimate(
          count > 0 ? { re: mine(re), im: mine(im) } : { re: mine(re) },
          { chains, length, first },
          collectives,
        )
      })
      for (const result of results) assert.deepEqual(result, whole({ re, im }, chains))
    })
    fc.assert(law, { seed: 2, numRuns: 25 })
  })

  test('a weighted estimate is exact, over any ranks, and ignores states of no weight', () => {
    const [re, im, weights] = [
      [NaN, 1, 3, -2],
      [Infinity, 0, 4, 0],
      [0, 0.5, 0.25, 0.25],
    ].map((x) => Float64Array.from(x))
    for (const ranks of [1, 2, 5])
      for (const got of onRanks(ranks, (collectives) => {
        const { first, count } = shareOf(collectives, 4)
        const mine = (plane) => plane.subarray(first, first + count)
        return weightedEstimate({ re: mine(re), im: mine(im) }, mine(weights), collectives)
      })) {
        near(got.mean, 0.75, 1e-15)
        near(got.meanImag, 1, 1e-15)
        near(got.variance, 3.75 - 0.75 ** 2 + 3, 1e-14)
        assert.equal(got.errorOfMean, 0)
      }
  })

  test('the moments of a concatenation are the merged moments', () => {
    const list = fc.array(fc.integer({ min: -100, max: 100 }))
    const law = fc.property(list, list, (a, b) => {
      const [first, second, all] = [a, b, [...a, ...b]].map((x) =>
        momentsOf(Float64Array.from(x), new Float64Array(x.length).fill(1)),
      )
      for (const [key, value] of Object.entries(mergeMoments(first, second))) near(value, all[key], 1e-8)
    })
    fc.assert(law, { seed: 3 })
  })
})

test('an estimate prints with the digits that its error supports', () => {
  const base = { meanImag: 0, variance: 0.009812, tauCorr: 0.26, rHat: 1.0021 }
  assert.equal(
    showEstimate({ ...base, mean: -35.610234, errorOfMean: 0.00312 }),
    '-35.6102 ± 0.0031 [σ²=0.00981, τ=0.3, R̂=1.002]',
  )
  for (const [mean, meanImag, errorOfMean, text] of [
    [1.23456, -0.5, 0.02, '1.235 - 0.500i ± 0.020'],
    [-1e-7, 1e-6, 0.02, '0.000 ± 0.020'],
    [123456, 0, 789, '123460 ± 790'],
    [3, 0, 789, '0 ± 790'],
    [-12.7849064429993, 1e-17, 0, '-12.784906443'],
    [-8, 0, 3e-16, '-8.00000000000 ± 3e-16'],
    [1.234e-20, 0, 5e-22, '1.234e-20 ± 5e-22'],
    [0, 0, 0, '0'],
    [NaN, 0, null, 'NaN ± ?'],
    [-Infinity, 0, null, '-Infinity ± ?'],
  ] as const)
    assert.equal(showMean({ ...base, mean, meanImag, errorOfMean }), text)
})
