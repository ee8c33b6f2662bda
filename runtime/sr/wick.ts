/**
 * A preconditioner for a model of one layer, whose derivative is O = l ⊗ r. If l and r were Gaussian, Wick's theorem
 * would give S from their second moments A = ⟨l* l⟩, B = ⟨r* r⟩ and C = ⟨l* r⟩:
 *
 *     S[ij, km] = A[i, k] B[j, m] + C[i, m] C*[k, j]
 *
 * The first term alone is the usual Kronecker factorisation. The second matters as much, since r = tanh θ is nearly
 * linear in l = x. In the bases of the canonical correlations, A, B and C are diagonal, so S joins each element (i, j)
 * to (j, i) alone, and is inverted in blocks of 2 × 2. A bias is one more element of l or of r, which is always 1.
 */
import type { Factor } from '../../compiler/routines/jacobian.ts'
import { scaleColumns } from '../../compiler/sr/kernels.ts'
import type { Layer } from '../../compiler/sr/terms.ts'
import { canonicalCorrelations, type Canonical } from './canonical.ts'
import type { LinearMap } from './conjugate-gradient.ts'
import { Embedding } from './embedding.ts'
import type { Factors } from './factors.ts'
import { adjoint, conjugated, productOf, transposed, zeros, type HostMatrix } from './host-matrix.ts'
import { Planar } from './planar.ts'

/** The moments say too little about the samples' own S once it has this many large eigenvalues for each sample. */
const LARGEST_FILLING = 1.3

/** A factor, and whether a 1 follows its elements. */
interface Extended {
  readonly factor: Factor
  readonly one: boolean
}

const lengthOf = ({ factor, one }: Extended): number => factor.size + Number(one)

/** ⟨x y†⟩ for each pair, over the samples of all ranks. */
async function secondMoments(
  factors: Factors,
  pairs: ReadonlyArray<readonly [Extended, Extended]>,
): Promise<HostMatrix[]> {
  const { workspace, samples, plan } = factors
  const complex = plan.mode === 'holomorphic'
  const moments = pairs.map(([x, y]) => zeros(lengthOf(x), lengthOf(y), complex))
  await workspace.borrow([samples.count, ...moments.map(({ data }) => data.length)], async (weights, ...arrays) => {
    workspace.device.write(weights, samples.weights)
    moments.forEach(({ data }, i) => workspace.clear(arrays[i], data.length))
    for (const chunk of factors.own)
      for (const panel of await factors.panels(chunk, factors.longestPanel))
        for (const [i, [x, y]] of pairs.entries()) {
          const [m, n, k, { rows, columns }] = [x.factor.size, y.factor.size, panel.count, moments[i]]
          const [a, b] = [factors.matrix(panel, x.factor), factors.matrix(panel, y.factor).transpose().conjugate()]
          const c = new Planar(arrays[i], columns, 0, complex ? rows * columns : undefined)
          const w = new Planar(weights, k, panel.first - samples.first)
          await workspace.borrowMatrix([m, k, a.im !== undefined], async (out) => {
            await workspace.launch(scaleColumns, [m, k], { out, a, b: w })
            await workspace.multiply({ m, n, k, a: out.conjugate(), b, c, beta: 1, sums: 'f32' })
          })
          if (y.one) await workspace.multiply({ m, n: 1, k, a, b: w.transpose(), c: c.offset(n), beta: 1 })
          if (x.one) await workspace.multiply({ m: 1, n, k, a: w, b, c: c.offset(m * columns), beta: 1 })
        }
    for (const [i, { data, rows, columns }] of moments.entries()) {
      data.set(await workspace.read(arrays[i], data.length))
      samples.collectives.sum(data)
      if (pairs[i].every(({ one }) => one)) data[rows * columns - 1] = 1
    }
  })
  return moments
}

/** The inverse takes X to `own` ∘ X + `swapped` ∘ Xᵀ. `dimension` is tr S (S + λ)⁻¹, which counts the large eigenvalues. */
interface Inverse {
  readonly own: Float64Array
  readonly swapped: Float64Array
  readonly paired: number
  readonly dimension: number
}

function invertBlocks({ left, right, correlations }: Canonical, shift: number): Inverse {
  const [rows, columns, paired] = [left.map.rows, right.map.rows, correlations.length]
  const [own, swapped] = [new Float64Array(rows * columns), new Float64Array(paired ** 2)]
  const shifted = (i: number, j: number): number => shift * left.lengths[i] * right.lengths[j]
  const diagonal = (i: number, j: number): number => left.variances[i] * right.variances[j] + shifted(i, j)
  let dimension = 0
  for (let i = 0; i < rows; i++)
    for (let j = 0; j < columns; j++) {
      const [at, a] = [i * columns + j, diagonal(i, j)]
      if (i >= paired || j >= paired) own[at] = 1 / a
      else if (i === j) own[at] = 1 / (a + correlations[i] ** 2)
      else {
        const b = diagonal(j, i)
        // The bound keeps the block positive, whatever the rounding of the moments.
        const off = Math.min(correlations[i] * correlations[j], 0.99999 * Math.sqrt(a * b))
        own[at] = b / (a * b - off * off)
        swapped[i * paired + j] = -off / (a * b - off * off)
      }
      dimension += 1 - shifted(i, j) * own[at]
    }
  return { own, swapped, paired, dimension }
}

function applyInverse({ own, swapped, paired }: Inverse, { rows, columns, data }: HostMatrix): HostMatrix {
  const result = new Float64Array(data.length)
  for (let start = 0; start < data.length; start += own.length) {
    for (let at = 0; at < own.length; at++) result[start + at] = own[at] * data[start + at]
    for (let i = 0; i < paired; i++)
      for (let j = 0; j < paired; j++)
        result[start + i * columns + j] += swapped[i * paired + j] * data[start + j * columns + i]
  }
  return { rows, columns, data: result }
}

/** Gives undefined where the preconditioner would not help. All ranks decide alike. */
export async function wickPreconditioner(
  factors: Factors,
  layer: Layer,
  shift: number,
): Promise<LinearMap | undefined> {
  const { workspace, samples, plan } = factors
  const block = layer.weights
  const [l, r] = [
    { factor: block.left ?? block.right, one: layer.byRight !== undefined },
    { factor: block.right, one: layer.byLeft !== undefined },
  ]
  const moments = await secondMoments(factors, [
    [l, l],
    [r, r],
    [l, r],
  ])
  const canonical = await canonicalCorrelations(workspace, moments)
  const inverse = canonical && invertBlocks(canonical, shift / (block.gram?.product ?? 1))
  const objections = Float64Array.of(Number(!(inverse && inverse.dimension < LARGEST_FILLING * samples.total)))
  samples.collectives.sum(objections)
  if (!canonical || !inverse || objections[0] > 0) return undefined

  const [f, g] = [canonical.left.map, canonical.right.map]
  const placed = [{ layer, start: 0, stride: g.rows }]
  const embedding = workspace.remember(
    `Wick at ${block.slot.offset}`,
    () => new Embedding(placed, block.selection !== undefined),
  )
  const matrix = zeros(f.rows, g.rows, plan.mode === 'holomorphic')
  return async (v, spare = new Float64Array(v.length)) => {
    embedding.toMatrices(v, matrix.data)
    const solved = applyInverse(inverse, await productOf(workspace, conjugated(f), matrix, adjoint(g)))
    return embedding.toVector((await productOf(workspace, transposed(f), solved, g)).data, spare)
  }
}
