import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { KetgraphError, orThrow } from '../../../dsl/base/error.ts'
import { Formulas } from '../../../dsl/formula/formulas.ts'
import { latticeOf } from '../../../dsl/graph/resolve.ts'
import { resolveSpace } from '../../../dsl/hilbert/resolve.ts'

const lattice = latticeOf({ kind: 'chain', length: 4 })
const space = orThrow(resolveSpace({ kind: 'spin' }, lattice))
const formulas = new Formulas({ lattice, space, constants: { h: 0.5, J2: 'h/2', Δ: 3, Js: [1, '2*h', [3]] } })
const value = (text: string): unknown => formulas.evaluate(text)

function refusal(text: string): KetgraphError {
  try {
    value(text)
  } catch (error) {
    assert(error instanceof KetgraphError, `${text.slice(0, 80)}: ${error}`)
    return error
  }
  return assert.fail(`${text.slice(0, 80)} was accepted`)
}

test('numbers and lists are those of Python', () => {
  // Each value is what Python 3 gives, with true and false as 1 and 0.
  const cases: Array<[string, unknown]> = [
    ['[-2**2, 2**-1, 2**3**2, (-2)**2, -2**-2, 2*-3, --3, 1-2-3, 12/3/2]', [-4, 0.5, 512, 4, -0.25, -6, 3, -4, 2]],
    ['[-7//2, 7//-2, -7%3, 7%-3, 7.5//2, -7.5%2, 2*7%4, 1//0.1]', [-4, -4, 2, -2, 3, 0.5, 2, 9]],
    ['[1<2<3, 3>2>2, 1==1.0, not 1==2, 2 in [1,2], 2 not in range(2), (0,1) in edges]', [1, 0, 1, 1, 1, 1, 1]],
    ['[0 or 5, 2 and 3, 0 and 1/0, 1 or 0 and 0, 1 if 0 else 2 if 0 else 3, 1 + 1 if True else 5]', [5, 3, 0, 1, 3, 2]],
    ['[1j**2, (1+2j)*(1-2j), (1+2j)/(3-4j), 2.5j, abs(3+4j)]', [-1, 5, { re: -0.2, im: 0.4 }, { re: 0, im: 2.5 }, 5]],
    [
      '[1_000, 1e-3, .5, 5., 1E2, round(2.5), round(-3.5), int(-1.5), floor(-1.5)]',
      [1000, 0.001, 0.5, 5, 100, 2, -4, -1, -2],
    ],
    [
      '[range(3), range(5, 0, -2), range(2, 2), sites[::-1], sites[1:-1], sites[-9:2], sites[-1]]',
      [[0, 1, 2], [5, 3, 1], [], [3, 2, 1, 0], [1, 2], [0, 1], 3],
    ],
    ['[10*i + j for i in range(3) if i for j in range(i) if j != 5]', [10, 20, 21]],
    ['[[i for i in range(i)] + [i] for i in range(2)]', [[0], [0, 1]]],
    ['[n*i + j for n, (i, j) in enumerate(zip([1, 2], [3, 4, 5]))]', [3, 6]],
    [
      '[sum([]), prod([]), prod(k for k in range(1, 6)), min(3, 1), max(sites), len(edges), any([0, 2]), all([0, 2])]',
      [0, 1, 120, 1, 3, 4, 1, 0],
    ],
    ['[J2, Js[1], Js[2, 0], len(edges(color=0)), np.sqrt(4)*math.cos(np.pi)]', [0.25, 1, 3, 4, -2]],
    ['[sqrt(-4), exp(1j*pi), cos(pi/2), sin(1e-30)]', [{ re: 0, im: 2 }, -1, 0, 1e-30]],
  ]
  for (const [text, expected] of cases) {
    const near = (x: unknown): unknown =>
      JSON.parse(JSON.stringify(x, (_, y) => (typeof y === 'number' ? +y.toPrecision(14) : y)))
    assert.deepEqual(near(value(text)), expected, text)
  }
})

test('functions of complex numbers keep their identities, and take principal values', () => {
  const part = fc.integer({ min: -300, max: 300 }).map((n) => (n + 0.5) / 100)
  const zeros = [
    'sin(z) - (exp(1j*z) - exp(-1j*z))/2j',
    'cos(z) - (exp(1j*z) + exp(-1j*z))/2',
    'tanh(z) - (exp(2*z) - 1)/(exp(2*z) + 1)',
    'tan(z)*cos(z) - sin(z)',
    'cosh(z) + sinh(z) - exp(z)',
    'exp(log(z)) - z',
    'sqrt(z) - exp(log(z)/2)',
    'z**-3*z**2.5*z**0.5 - 1',
    'exp(z) - sum(z**k/prod(range(1, k + 1)) for k in range(40))',
    'real(sqrt(z)) < 0 or abs(imag(log(z))) > pi',
  ]
  fc.assert(
    fc.property(part, part, (re, im) => {
      for (const text of zeros)
        assert((formulas.evaluate(`abs(${text})`, new Map([['z', { re, im }]])) as number) < 1e-9, text)
    }),
    { seed: 1, numRuns: 20 },
  )
})

test('a random expression, written with the fewest brackets, has the value of its tree', () => {
  /** The text, the precedence of its last operation in the table of Python's manual, and its exact value. */
  type Case = readonly [string, number, bigint]
  const floor = (a: bigint, b: bigint): bigint => a / b - BigInt(a % b !== 0n && a < 0n !== b < 0n)
  const binary: Array<[string, number, (a: bigint, b: bigint) => bigint]> = [
    ['or', 1, (a, b) => a || b],
    ['and', 2, (a, b) => a && b],
    ['<', 4, (a, b) => BigInt(a < b)],
    ['==', 4, (a, b) => BigInt(a === b)],
    ['+', 5, (a, b) => a + b],
    ['-', 5, (a, b) => a - b],
    ['*', 6, (a, b) => a * b],
    ['//', 6, floor],
    ['%', 6, (a, b) => a - b * floor(a, b)],
  ]
  const operand = ([text, own]: Case, least: number): string => (own < least ? `(${text})` : text)
  const { tree } = fc.letrec<{ tree: Case }>((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4, depthSize: 'xlarge' },
      fc.nat(9).map((n): Case => [`${n}`, 9, BigInt(n)]),
      {
        weight: 5,
        arbitrary: fc
          .tuple(tie('tree'), fc.constantFrom(...binary), tie('tree'))
          .map(([a, [sign, own, f], b]): Case => {
            if (b[2] === 0n && ['//', '%'].includes(sign)) return a
            return [`${operand(a, own + Number(own === 4))} ${sign} ${operand(b, own + 1)}`, own, f(a[2], b[2])]
          }),
      },
      tie('tree').map((a): Case => [`-${operand(a, 7)}`, 7, -a[2]]),
      tie('tree').map((a): Case => [`not ${operand(a, 3)}`, 3, BigInt(!a[2])]),
      fc
        .tuple(tie('tree'), fc.constantFrom('**', '^'), fc.nat(2))
        .map(([a, sign, n]): Case => (a[2] ** 2n > 81n ? a : [`${operand(a, 9)}${sign}${n}`, 8, a[2] ** BigInt(n)])),
      fc
        .tuple(tie('tree'), tie('tree'), tie('tree'))
        .map(([a, c, b]): Case => [`${operand(a, 1)} if ${operand(c, 1)} else ${b[0]}`, 0, c[2] ? a[2] : b[2]]),
    ),
  }))
  fc.assert(
    fc.property(tree, ([text, , exact]) => assert.equal(value(text), Number(exact), text)),
    { seed: 2, numRuns: 1000 },
  )
})

test('any text gives a value, or an error with a place in it', () => {
  const words =
    'sum( prod( X( SS( n( range( zip( abs( distance( ( ) ) ) [ ] , , : . for in if else and not i i j sites edges N Js h ' +
    '0 1 2 1j 1e308 + - * / // % ** == < = † ² # \n constructor __proto__ kinetic( len('
  const soup = fc.array(fc.constantFrom(...words.split(' ')), { maxLength: 9 }).map((some) => some.join(' '))
  const sound = 'sum(h*SS(i, j)**2 - X(i)†/2 for i, j in edges[:3] if i in [0, 1] and j % 2 == 1)'
  const damaged = fc
    .tuple(fc.nat(sound.length), fc.nat(6), fc.constantFrom('', ...words.split(' ')))
    .map(([at, cut, word]) => sound.slice(0, at) + word + sound.slice(at + cut))
  let accepted = 0
  fc.assert(
    fc.property(fc.oneof(soup, damaged, fc.fullUnicodeString()), (text) => {
      try {
        assert.doesNotMatch(JSON.stringify(value(text)), /null/)
        accepted++
      } catch (error) {
        if (!(error instanceof KetgraphError)) throw error
        assert(error.excerpt && error.excerpt.offset <= text.length, text)
        assert.doesNotMatch(error.problem + error.remedy, /undefined|\[object|NaN/)
      }
    }),
    { seed: 3, numRuns: 2500 },
  )
  assert(accepted > 50)
})

test('a pasted formula reads as it was meant', () => {
  const same = [
    ['−2 × 3 · h ÷ 4 – 1e−1', '-2*3*h/4 - 1e-1'],
    ['2^3^2 + N² + 10⁻¹ + J₂ + 𝐽2 + Δ + π', '2**3**2 + N**2 + 10**-1 + J2 + J2 + 3 + pi'],
    ['1 + \\\r\n\u00a02 # two\n\t+\u200b 3\u2009', '6'],
    ['[X(i)† @ Z(i) for i ∈ sites if 1 ≤ i ≠ 2]', '[adjoint(X(i))*Z(i) for i in [1, 3]]'],
  ]
  for (const [pasted, plain] of same) assert.deepEqual(value(pasted), value(plain), pasted)
})

test('an error marks its place, and says what was meant', () => {
  // The bar marks the place, and is taken out.
  const cases: Array<[string, RegExp]> = [
    ['sum(|SZ(i) for i in sites)', /SZ is unknown. Did you mean Sz\?/],
    ['sum(X(i) for i in |site)', /Did you mean sites\?/],
    ['|sigmax(0)', /Did you mean X\?/],
    ['0 if 1 else |j2', /Did you mean J2\?/],
    ['|i*X(0)', /imaginary unit is 1j/],
    ['|t*X(0)', /give it a value under constants/],
    ['2|h', /no sign stands between 2 and h/],
    ['2|i', /2\*i, or 2j/],
    ['2|J', /2\*J, or 2j/],
    ['2|(h + 1)', /Write \*/],
    ['X(0) |X(1)', /Write \*/],
    ['|h(X(0) + 1)', /h is 0.5, and no function. Write \*/],
    ['(|X(0) + 1)(X(1))', /Write \*/],
    ['X(0)\n|Z(1)', /or \+ for a sum.*line 2, column 1 /s],
    ['sum|(X(i) for i in sites', /never closed/],
    ['1|,5*h', /decimal point/],
    ['H |= X(0)', /right side alone/],
    ['Sp(0) + |h.c.', /adjoint/],
    ['|\\sum_i Z_i', /not in LaTeX/],
    ['cos|²(h)', /cos\(x\)\*\*2/],
    ['sum(|X(i + 1) for i in sites)', /no site 4 \(at i = 3\).*% N/],
    ['|X(-1)', /no site -1/],
    ['|X(N/3)', /whole number.*\/\//],
    ['|c(0)', /which is a spin/],
    ['|SS(0)', /Write SS\(i, j\)/],
    ['|Z[0]', /round brackets/],
    ['sum(X(i) for |i, j in sites)', /2 names, and the entry is 0/],
    ['sum(1|/distance(0, j) for j in sites)', /divides by zero \(at j = 0\)/],
    ['|edges(1)', /no edge has the colour 1/],
    ['2|*sites', /is a list/],
    ['10|**400', /not a finite number/],
    ['2**60 |% 3', /too large/],
    ['|', /empty/],
  ]
  for (const [marked, message] of cases) {
    const error = refusal(marked.replace('|', ''))
    assert.match(error.message, message)
    assert.equal(error.excerpt?.offset, marked.indexOf('|'), marked)
  }
  assert.throws(() => new Formulas({ constants: { a: 'b + 1', b: '2*a' } }), /constants.a: a is defined by itself/)
})

test('a formula reaches no JavaScript', () => {
  for (const name of ['constructor', '__proto__', 'toString', 'hasOwnProperty', 'globalThis', 'process', 'length']) {
    for (const text of [name, `${name}(1)`, `np.${name}`]) assert.match(refusal(text).message, /is unknown/)
    for (const of of ['sites', 'X(0)', '(h*1j)', 'h']) assert.match(refusal(`${of}.${name}`).message, /has no parts/)
    assert.match(refusal(`sites["${name}"]`).message, /holds no text/)
    assert.match(refusal(`range(${name}=1)`).message, /do not fit/)
    assert.equal(value(`sum(${name} for ${name} in sites)`), 6)
    assert.equal(new Formulas({ constants: JSON.parse(`{"${name}": 2}`) }).evaluate(name), 2)
  }
})

test('a formula that would expand past a limit is refused', () => {
  const growing = Array.from({ length: 3 }, (_, n) => `for a${n + 1} in [${Array(400).fill(`a${n}`).join('+')}]`).join(
    ' ',
  )
  const texts = [
    'range(10**15)',
    'sum(1 for i in range(10**5) for j in range(10**5) if len(range(29_900_000)))',
    `[a3 for a0 in [sites] ${growing}]`,
    '('.repeat(2e4),
    `${'-'.repeat(2e4)}1`,
    `${'2**'.repeat(2e4)}2`,
    `sites${'[:]'.repeat(2e4)}`,
    `[1 ${'for i in sites '.repeat(1e4)}]`,
    '1+'.repeat(2 ** 22 + 1),
  ]
  for (const text of texts) assert.equal(refusal(text).kind, 'limit')
  assert.equal(value(Array(2e4).fill('h').join(' + ')), 1e4)
})
