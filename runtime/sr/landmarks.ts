/**
 * A preconditioner for any model, from a few hundred of the samples: the landmarks. Their derivatives Z span most of the
 * directions in which S is large. S + λ is inverted within that span, and is taken to be a number τ outside it:
 *
 *     M = Z (Z† (S + λ) Z)⁻¹ Z† + (1 − Z (Z† Z)⁻¹ Z†) / τ
 *
 * Both small matrices come from the Gram matrix of the landmarks with all samples, so Z stays factored.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import { expand, pickColumns } from '../../compiler/sr/kernels.ts'
import { gramTileSide } from '../../compiler/sr/memory.ts'
import { matrixRows, paddedStride, partsOf } from '../../compiler/sr/sizes.ts'
import { gramTerms } from '../../compiler/sr/terms.ts'
import { alone } from '../cluster/collectives.ts'
import type { Cholesky, Hermitian } from '../devices/common/host.ts'
import { addTo, dot, scale, squareRoots } from '../devices/common/vectors.ts'
import type { LinearMap } from './conjugate-gradient.ts'
import { Factors } from './factors.ts'
import { writeGram, writeTile } from './gram.ts'
import { collect, traceOf } from './hermitian.ts'
import { Planar } from './planar.ts'
import { meanDerivatives, pullBack, pushForward } from './products.ts'
import { Samples } from './samples.ts'

/** This share of its mean diagonal element keeps a matrix in f32 positive. Where samples repeat, it may take more. */
const JITTER = 2e-5
const RETRIES = [1, 10, 100]
/** The most samples in a tile of the Gram matrix with the landmarks. */
const TILE = 512
/** τ is this many times the curvature of S + λ along the part of the force that lies outside the span. */
const MARGIN = 1.5
/** The landmarks are used only if the curvature along the whole force is this many times τ. */
const LEAST_GAIN = 1.5

/** Lends the factors of every `step`th sample, counted over all ranks. Each rank gets them all. */
export function withLandmarks<A>(factors: Factors, step: number, use: (landmarks: Factors) => Promise<A>): Promise<A> {
  const { source, samples, workspace, resources, plan } = factors
  const count = Math.ceil(samples.total / step)
  const few = new Samples({ ...samples.batch, count, total: count, weights: undefined }, samples.planes, alone)
  const copied = new Factors({ ...source, compute: () => {} }, few, workspace, {
    ...resources,
    ranks: 1,
    memory: Infinity,
  })
  return copied.during(async (landmarks) => {
    const targets = await landmarks.panels(landmarks.own[0])
    const [{ array, stride }] = targets
    if (resources.ranks > 1) workspace.clear(array, landmarks.chunkLength)
    for (const chunk of factors.own)
      for (const panel of await factors.panels(chunk)) {
        const [first, end] = [panel.first, panel.first + panel.count].map((sample) => Math.ceil(sample / step))
        const out = new Planar(array, stride, targets[panel.part].origin + first)
        const a = new Planar(panel.array, panel.stride, panel.origin + first * step - panel.first)
        if (end > first) await workspace.launch(pickColumns, [plan.rows, end - first], { out, a }, { step })
      }
    if (resources.ranks > 1) {
      const all = await workspace.read(array, landmarks.chunkLength)
      samples.collectives.sum(all)
      workspace.device.write(array, all)
    }
    return use(landmarks)
  })
}

/** Writes this rank's share of Z† S Z = X X†, where X = √w Z† (O − ⟨O⟩)*. The kernel `expand` gives the conjugate of X. */
async function writeProjection(factors: Factors, landmarks: Factors, c: Planar): Promise<void> {
  const { plan, samples, workspace, source, resources } = factors
  const [size, complex, terms, { precision }] = [c.stride, c.im !== undefined, gramTerms(plan), c.array]
  const longest = Math.min(TILE, gramTileSide(resources))
  const [stride, rows, means] = [
    paddedStride(longest),
    await landmarks.panels(landmarks.own[0]),
    await meanDerivatives(factors),
  ]
  const centres = new Float64Array(partsOf(plan) * landmarks.samples.length)
  for (let part = 0; part < partsOf(plan); part++) {
    const mean = means.subarray(part * source.trainedLength, (part + 1) * source.trainedLength)
    centres.set(await pushForward(landmarks, mean), part * landmarks.samples.length)
  }
  if (complex) scale(centres.subarray(size), -1)
  const tileLength = (complex ? 2 : 1) * size * stride
  await workspace.borrow(
    [centres.length, samples.count, tileLength, tileLength],
    async (centre, roots, ...tiles) => {
      workspace.device.write(centre, centres)
      workspace.device.write(roots, squareRoots(samples.weights))
      const [b, x] = tiles.map((array) => new Planar(array, stride, 0, complex ? size * stride : undefined))
      const accumulate = (k: number, beta: 0 | 1): Promise<void> =>
        workspace.multiply({ m: size, n: size, k, a: x.conjugate(), b: x.transpose(), c, beta, lower: true })
      await accumulate(0, 0)
      for (const chunk of factors.own)
        for (const panel of await factors.panels(chunk, longest)) {
          for (const row of rows) await writeTile(factors, terms, row, panel, b.offset(row.part * row.count * stride))
          const mean = new Planar(centre, 1, panel.part * size, complex ? size : undefined)
          const matrices = { out: x, a: b, b, mean, scale: new Planar(roots, 0, panel.first - samples.first) }
          await workspace.launch(expand, [size, panel.count], matrices, { size, dense: 1 })
          await accumulate(panel.count, 1)
        }
    },
    precision,
  )
}

function addMatrix(to: Hermitian['re'], factor: number, from: Hermitian['re'], size: number): void {
  for (let i = 0; i < size; i++) for (let at = i * size; at <= i * size + i; at++) to[at] += factor * from[at]
}

function solveWith(cholesky: Cholesky, vector: Float64Array): Float64Array {
  cholesky.solveLower(vector)
  cholesky.solveUpper(vector)
  return vector
}

/** `apply` is the product with S + λ. Gives undefined where the preconditioner would not help. All ranks decide alike. */
export function landmarkPreconditioner(
  factors: Factors,
  landmarks: Factors,
  { apply, force, shift }: { apply: LinearMap; force: Float64Array; shift: number },
): Promise<LinearMap | undefined> {
  const { plan, samples, workspace, resources } = factors
  const [size, complex] = [matrixRows(plan, 'samples', landmarks.samples.total), plan.mode === 'holomorphic']
  const precision: Precision = resources.gpu || resources.vectorised ? 'f32' : 'f64'
  const onAllRanks = (holds: boolean): boolean => {
    const failures = Float64Array.of(Number(!holds))
    samples.collectives.sum(failures)
    return failures[0] === 0
  }
  const curvature = async (v: Float64Array): Promise<number> => dot(v, await apply(v)) / dot(v, v)
  const build = async (...matrices: Planar[]): Promise<LinearMap | undefined> => {
    const factored = resources.gpu ? 'f64' : precision
    const [projector, inverse] = [
      await workspace.cholesky(size, complex, factored, 'left'),
      await workspace.cholesky(size, complex, factored, 'right'),
    ]
    const factorise = (cholesky: Cholesky, matrix: Hermitian, jitter: number): boolean =>
      onAllRanks(cholesky.factor(matrix, new Float64Array(size).fill(jitter)))
    await writeGram(landmarks, matrices[0])
    const gram = await collect(landmarks, matrices[0])
    const gramJitter = (JITTER * traceOf(gram)) / size
    if (!RETRIES.some((more) => factorise(projector, gram, more * gramJitter))) return undefined

    const outside = addTo(
      await pullBack(landmarks, solveWith(projector, await pushForward(landmarks, force))),
      1,
      force,
      -1,
    )
    samples.collectives.broadcast(outside, 0)
    const tau = MARGIN * (await curvature(outside))
    if (!onAllRanks(LEAST_GAIN * tau < (await curvature(force)))) return undefined

    await writeProjection(factors, landmarks, matrices[1])
    const within = await collect(factors, matrices[1])
    addMatrix(within.re, shift, gram.re, size)
    if (within.im && gram.im) addMatrix(within.im, shift, gram.im, size)
    // With jitters in the ratio τ, a direction that rounding hides counts as one outside the span.
    const jitter = Math.max(gramJitter, (JITTER * traceOf(within)) / size / tau)
    const both = (more: number): boolean =>
      factorise(projector, gram, more * jitter) && factorise(inverse, within, more * tau * jitter)
    if (!RETRIES.some(both)) return undefined
    return async (v, spare) => {
      const values = await pushForward(landmarks, v)
      const c = addTo(solveWith(inverse, values.slice()), -1 / tau, solveWith(projector, values))
      return addTo(await pullBack(landmarks, c, spare), 1 / tau, v)
    }
  }
  const shape = [size, size, complex] as const
  return workspace.borrowMatrix(shape, (a) => workspace.borrowMatrix(shape, (b) => build(a, b), precision), precision)
}
