// Nanoseconds for one Metropolis proposal on one thread: of the rule alone, with a model that costs next to nothing,
// and with an RBM. The field sets the acceptance, since an accepted move costs more.
//   node bench/proposals.js
import { compile, graph, hilbert, model, op, sampler, state, tensor as t } from 'ketgraph'

const [sites, nSamples, draws] = [100, 4096, 20]
const staggered = Array.from({ length: sites }, (_, i) => (-1) ** (i + Math.floor(i / 10)))
const field = (strength) => model.define((x) => t.mul(strength, t.sum(t.mul(x, t.constant(staggered)))))
const models = { 'weak field': field(0.01), 'strong field': field(0.3), rbm: model.rbm() }
const rules = { local: hilbert.spin(), exchange: hilbert.spin({ totalSz: 0 }), transfer: hilbert.spin({ totalSz: 0 }) }
const print = (cells) => console.log(`| ${cells.join(' | ')} |`)

print(['Rule', 'Model', 'Acceptance', 'ns a proposal'])
print(Array(4).fill('---'))
for (const [rule, space] of Object.entries(rules))
  for (const [name, network] of Object.entries(models)) {
    let psi = await compile({
      graph: graph.square({ length: 10 }),
      hilbert: space,
      hamiltonian: op.heisenberg(),
      model: network,
      state: state.monteCarlo({ sampler: sampler[rule](), nSamples, nDiscardPerChain: 0 }),
    }).state({ device: 'native', threads: 1 })
    const { acceptance } = await psi.mixing()
    const start = performance.now()
    for (let draw = 0; draw < draws; draw++) await (psi = psi.reset()).mixing()
    print([
      rule,
      name,
      acceptance.toFixed(2),
      ((1e6 * (performance.now() - start)) / (draws * nSamples * sites)).toFixed(1),
    ])
    psi.close()
  }
