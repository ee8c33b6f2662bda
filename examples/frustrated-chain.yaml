# The J1-J2 ring of 12 spins at J2 = 0.2, with no sign rule: the network's phase has to learn the signs.
# Run it with: npx ketgraph run examples/frustrated-chain.yaml --exact
graph: { kind: chain, length: 12, maxNeighborOrder: 2 }
hilbert: { kind: spin, s: 0.5, totalSz: 0 }
constants: { J2: 0.2 }
hamiltonian: { kind: heisenberg, J: [1, J2], signRule: false }
model: { kind: rbmModPhase, alpha: 2, kernelInit: { kind: normal, stddev: 0.03 } }
state: { kind: monteCarlo, sampler: { kind: exchange, dMax: 2 } }
optimizer: { kind: sgd, learningRate: 0.005 }
preconditioner: { kind: sr, diagShift: { kind: exponential, from: 0.01, to: 0.0003, steps: 600 } }
steps: 1500
