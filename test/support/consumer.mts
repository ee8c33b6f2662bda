// A user's script, which is type-checked and run against the installed package.
import { graph, hilbert, model, op, run } from 'ketgraph'
import type { Estimate, Spec } from 'ketgraph'

const spec: Spec = {
  graph: graph.chain({ length: 10 }),
  hilbert: hilbert.spin({ s: 0.5 }),
  hamiltonian: op.ising({ h: 1 }),
  model: model.rbm({ alpha: 2 }),
  optimizer: { kind: 'sgd', learningRate: 0.03 },
}

export async function optimise(steps: number) {
  const { energy, device } = await run(spec, { device: 'native', steps, showProgress: false })
  console.log(JSON.stringify({ energy, device }))
}

// If the types had decayed to `any`, the type checker would miss these errors, and say so.
export const misuses = (energy: Estimate) => [
  // @ts-expect-error A chain has a length, not an extent.
  graph.chain({ extent: [10] }),
  // @ts-expect-error The density of hidden units is a number.
  model.rbm({ alpha: 'two' }),
  // @ts-expect-error An estimate has an errorOfMean.
  energy.sigma,
]
