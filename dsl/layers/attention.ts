/** The parts of a transformer, with the arrays that Flax gives them. */
import * as c from '../base/codec.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { block, kernelOf, Length, nameKey, weightKeys, withBias } from './block.ts'

const { useBias, biasInit, paramDtype } = weightKeys

/** scale · (x − mean)/√(variance + epsilon) + bias, on the last axis. */
export const layerNorm = block(
  c.struct(nameKey, {
    useBias,
    biasInit,
    paramDtype,
    useScale: c.boolean,
    scaleInit: Initializer,
    epsilon: c.positive,
  }),
  (x, options) => {
    const { name, useScale = true, scaleInit: init = 'ones', epsilon = 1e-6, paramDtype: dtype } = options
    const mean = (a: Tensor): Tensor => t.mean(a, -1, { keepDims: true })
    const centred = t.sub(x, mean(x))
    const variance = mean(t.real(t.mul(centred, t.conj(centred))))
    const unit = t.mul(centred, t.div(1, t.sqrt(t.add(variance, epsilon))))
    const scale = t.parameter(`${name}/scale`, [t.length(x, -1)], { init, dtype })
    return withBias(useScale ? t.mul(unit, scale) : unit, options)
  },
)

/**
 * Self-attention, from [tokens, in] to [tokens, features]: each head gives softmax(QKᵀ/√depth + scoreBias) V. With
 * `causal`, token i sees the tokens j ≤ i. `scoreBias` broadcasts to [heads, tokens, tokens].
 */
export const attention = block(
  c.struct(nameKey, { ...weightKeys, heads: c.count, features: Length, causal: c.boolean, scoreBias: Length }),
  (x, options) => {
    const inputs = t.length(x, 1)
    const { name, heads = 1, features = inputs, causal, scoreBias } = options
    const depth = t.div(inputs, heads)
    const part = (key: string): typeof options => ({ ...options, name: `${name}/${key}` })
    const [q, k, v] = ['query', 'key', 'value'].map((key) => {
      const kernel = kernelOf(part(key), [inputs, heads, depth], { inAxis: 0, outAxis: [1, 2] })
      return withBias(t.einsum('ic,chd->ihd', x, kernel), part(key), [heads, depth])
    })
    const products = t.einsum('ihd,jhd->ihj', t.div(q, t.sqrt(depth)), k)
    const n = t.length(x, 0)
    const scores =
      scoreBias === undefined
        ? products
        : t.add(products, t.transpose(t.broadcast(scoreBias, [heads, n, n]), [1, 0, 2]))
    const later = t.less(t.reshape(t.range(n), [n, 1, 1]), t.range(n))
    // The outer select changes no value. From its zeros the compiler sees that later tokens are not read.
    const weights = causal ? t.select(later, 0, t.softmax(t.select(later, t.log(0), scores))) : t.softmax(scores)
    const mixed = t.einsum('ihj,jhd->ihd', weights, v)
    const kernel = kernelOf(part('out'), [heads, depth, features], { inAxis: [0, 1] })
    return withBias(t.einsum('ihd,hdf->if', mixed, kernel), part('out'))
  },
)
