// A small vision transformer for the Heisenberg model on the 4×4 square, written from the public blocks alone.
// Each 2×2 patch of spins is a token. Run it with: node examples/vision-transformer.js
import {
  compile,
  exact,
  graph,
  hilbert,
  init,
  layer,
  measure,
  model,
  op,
  optimizer,
  preconditioner,
  run,
  schedule,
  showEstimate,
  tensor as t,
} from 'ketgraph'

const side = 4
const [width, heads, blocks] = [8, 2, 1]
const patches = side / 2

/** The place of token j as seen from token i, on the torus of patches. */
const tokens = Array.from({ length: patches ** 2 }, (_, i) => [Math.floor(i / patches), i % patches])
const apart = (a, b) => (b - a + patches) % patches
const offsets = tokens.map(([r, c]) => tokens.map(([s, d]) => apart(r, s) * patches + apart(c, d)))

const transformer = model.define((x, param) => {
  const image = t.transpose(t.reshape(x, [patches, 2, patches, 2]), [0, 2, 1, 3])
  let h = layer.dense(t.reshape(image, [-1, 4]), { name: 'embedding', features: width })
  for (let k = 0; k < blocks; k++) {
    const norm = (name) => layer.layerNorm(h, { name: `block_${k}/${name}` })
    // Attention knows only how far apart two patches are, so ψ is invariant under translations by a patch.
    const scoreBias = t.gather(
      param(`block_${k}/position`, [heads, tokens.length], { init: 'lecunNormal' }),
      offsets,
      1,
    )
    h = t.add(h, layer.attention(norm('norm_0'), { name: `block_${k}/attention`, heads, scoreBias }))
    h = t.add(h, layer.mlp(norm('norm_1'), { name: `block_${k}/mlp`, hiddenDims: [2 * width], outputDim: width }))
  }
  const head = layer.dense(t.mean(h, 0), { name: 'head', features: 2 * width, kernelInit: init.normal(0.1) })
  return t.sum(t.logCosh(head))
})

const steps = 700
const calculation = compile({
  graph: graph.square({ length: side }),
  hilbert: hilbert.spin({ s: 0.5, totalSz: 0 }),
  hamiltonian: op.heisenberg(),
  model: transformer,
  optimizer: optimizer.sgd({ learningRate: schedule.cosine({ from: 0.007, to: 0.002, steps }) }),
  preconditioner: preconditioner.sr({ diagShift: schedule.exponential({ from: 0.1, to: 0.001, steps: 100 }) }),
  steps,
})
console.log(calculation.summary())

const { weights } = await run(calculation)
const { energy } = await measure(calculation, { params: weights, samples: 2 ** 16 })
const [ground] = (await exact(calculation)).energies
const error = Math.abs(energy.mean / ground - 1)
console.log(`E0  ${showEstimate(energy)}  exact ${ground.toFixed(6)}  relative error ${error.toExponential(1)}`)
