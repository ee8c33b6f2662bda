/**
 * A vision transformer whose attention depends on relative position alone (Viteritti, Rende and Becca, Phys. Rev. Lett.
 * 130, 236401). Each patch is a token, and ψ is invariant under translations by a patch. The sum of the tokens feeds a
 * complex layer of log cosh units.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { dense, layerNorm, mlp } from '../layers/index.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { dtypeKey, family, Layers } from './definition.ts'
import { tilingOf, torusOf } from './torus.ts'

export const vit = family(
  c.struct({}, { ...dtypeKey, patch: c.oneOrList(c.count), layers: Layers, features: c.count, heads: c.count }),
  ({ patch = 2, layers = 2, features = 16, heads = 2 }, on) => {
    if (features % heads !== 0)
      fail('model', `${heads} heads cannot share ${features} features`, 'Give a multiple of heads', ['features'])
    const torus = torusOf('vit', on)
    const { tiles, offsets } = tilingOf(
      torus,
      typeof patch === 'number' ? torus.extent.map(() => patch) : patch,
      'patch',
    )

    const attention = (h: Tensor, name: string): Tensor => {
      const values = t.reshape(dense(h, { name: `${name}/value`, features }), [tiles.length, heads, -1])
      const weights = t.parameter(`${name}/position`, [tiles.length, heads], { init: 'lecunNormal' })
      const mixed = t.einsum('ijh,jhd->ihd', t.gather(weights, offsets), values)
      return dense(t.reshape(mixed, [tiles.length, features]), { name: `${name}/out`, features })
    }

    let h = dense(t.gather(t.x, tiles), { name: 'embedding', features })
    for (let k = 0; k < layers; k++) {
      const name = `block_${k}`
      h = t.add(h, attention(layerNorm(h, { name: `${name}/norm_0` }), `${name}/attention`))
      const normalised = layerNorm(h, { name: `${name}/norm_1` })
      h = t.add(h, mlp(normalised, { name: `${name}/mlp`, hiddenDims: [2 * features], outputDim: features }))
    }
    const pooled = layerNorm(t.sum(h, 0), { name: 'norm' })
    const kernelInit = { kind: 'varianceScaling', scale: 0.1 } as const
    const [re, im] = ['head_re', 'head_im'].map((name) => dense(pooled, { name, features, kernelInit }))
    return { logPsi: t.sum(t.logCosh(t.add(re, t.mul({ re: 0, im: 1 }, im)))) }
  },
)
