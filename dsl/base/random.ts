/** The host's seeded generator: xoshiro128** (Blackman and Vigna), started from a hash of the seed and the stream. */

export interface Random {
  /** In [0, 1), with 53 random bits. */
  uniform(): number
  /** With mean 0 and variance 1. */
  normal(): number
  /** A whole number in [0, n). */
  below(n: number): number
}

const rotate = (x: number, bits: number): number => (x << bits) | (x >>> (32 - bits))

/** The finaliser of MurmurHash3: a bijection of 32-bit words in which each output bit depends on every input bit. */
export function avalanche(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return twice ^ (twice >>> 16)
}

/** Equal arguments give equal numbers, and different streams of one seed are independent. */
export function seeded(seed: number, ...stream: Array<number | string>): Random {
  const key = JSON.stringify([seed, ...stream])
  const state = Int32Array.from([1, 2, 3, 4], (lane) => {
    let hash = avalanche(lane)
    for (let i = 0; i < key.length; i++) hash = avalanche(hash + Math.imul(key.charCodeAt(i) + lane, 0x9e3779b9))
    return hash
  })
  const word = (): number => {
    const result = Math.imul(rotate(Math.imul(state[1], 5), 7), 9) >>> 0
    const shifted = state[1] << 9
    state[2] ^= state[0]
    state[3] ^= state[1]
    state[1] ^= state[2]
    state[0] ^= state[3]
    state[2] ^= shifted
    state[3] = rotate(state[3], 11)
    return result
  }
  const uniform = (): number => ((word() >>> 5) * 2 ** 26 + (word() >>> 6)) / 2 ** 53
  return {
    uniform,
    normal: () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform()),
    below: (n) => Math.floor(uniform() * n),
  }
}
