/** Counter-based random numbers: Philox 4×32 with ten rounds (Salmon, Moraes, Dror and Shaw, 2011). */
import type { Builder } from './builder.ts'
import { add, bits, mul, mulHigh, shiftRight, toBits, toInt, toReal, xor } from './expression.ts'
import type { Expr, Precision } from './ir.ts'

export type Words = readonly [Expr, Expr, Expr, Expr]

/** Four random words, a pure function of the key and the counter. */
export function philox(k: Builder, key: readonly [Expr, Expr], counter: Words): Words {
  let [a, b, c, d] = counter.map((word) => k.let(toBits(word)))
  for (let round = 0; round < 10; round++) {
    const [first, second] = [
      add(toBits(key[0]), bits(round * 0x9e3779b9)),
      add(toBits(key[1]), bits(round * 0xbb67ae85)),
    ]
    ;[a, b, c, d] = [
      xor(mulHigh(c, 0xcd9e8d57), b, first),
      mul(c, 0xcd9e8d57),
      xor(mulHigh(a, 0xd2511f53), d, second),
      mul(a, 0xd2511f53),
    ].map((word) => k.let(word, 'word'))
  }
  return [a, b, c, d]
}

/** A uniform integer below `count`. */
export const below = (word: Expr, count: Expr): Expr => toInt(mulHigh(word, toBits(count)))

/** A uniform real, strictly between 0 and 1. */
export function uniform(word: Expr, precision: Precision): Expr {
  const kept = precision === 'f64' ? 31 : 23
  return mul(add(toReal(toInt(shiftRight(word, 32 - kept))), 0.5), 2 ** -kept)
}

/** A bijection of words in which each bit depends on all: MurmurHash3's finaliser. */
export function scrambled(k: Builder, word: Expr): Expr {
  const folded = (x: Expr, by: number): Expr => xor(x, shiftRight(x, by))
  const once = k.let(mul(folded(word, 16), 0x85ebca6b))
  return folded(k.let(mul(folded(once, 13), 0xc2b2ae35)), 16)
}
