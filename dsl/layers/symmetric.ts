/** Layers whose outputs [elements, features] are permuted when the input is moved by a symmetry. */
import * as c from '../base/codec.ts'
import * as t from '../tensor/index.ts'
import { convolutionKeys, groupKeys, Mask } from '../tensor/signatures.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { block, kernelOf, Length, nameKey, weightKeys, withBias, type Weights } from './block.ts'

const required = { ...nameKey, features: Length }
const keys = { ...weightKeys, ...groupKeys, mask: Mask }

/** For each entry of a mask, its index among the entries that are kept, or −1. */
function keptIndices(mask: c.TypeOf<typeof Mask>): number[] {
  let kept = 0
  return mask.map((entry) => (entry ? kept++ : -1))
}

/** The kernel of a symmetric layer, as [features, in, sites or elements]. A mask shortens the last axis. */
export const groupKernel = (
  x: Tensor,
  options: Weights & { readonly features: Tensor; readonly mask?: c.TypeOf<typeof Mask> },
): Tensor =>
  kernelOf(options, [options.features, t.length(x, 1), options.mask?.filter(Boolean).length ?? t.length(x, 0)], {
    inAxis: 1,
    outAxis: 0,
  })

/** From [sites, in]: y[g, f] = b[f] + Σ W[f, c, P[g, j]] x[j, c]. By default the group is the space group. */
export const symmetric = block(c.struct(required, keys), (x, options) => {
  const { symmetries, pointGroup, mask } = options
  const kernel = groupKernel(x, options)
  const unmasked = mask ? t.gather(kernel, keptIndices(mask), 2) : kernel
  const moved = t.transpose(t.gather(unmasked, t.permutations({ symmetries, pointGroup }), 2), [3, 1, 2, 0])
  return withBias(t.einsum('jc,jcgf->gf', x, moved), options)
})

export const loweringKeys = { ...convolutionKeys, shape: c.list(c.count, 1) }

/** From [elements, in]: y[u, f] = b[f] + Σ W[f, c, g⁻¹u] h[g, c]. Every `mode` gives the same function. */
export const equivariant = block(c.struct(required, { ...keys, ...loweringKeys }), (h, options) => {
  const { symmetries, pointGroup, mask, mode, shape, productTable, irreps } = options
  const group = { symmetries, pointGroup, mask, mode, shape, productTable, irreps }
  return withBias(t.groupConvolution(h, groupKernel(h, options), group), options)
})
