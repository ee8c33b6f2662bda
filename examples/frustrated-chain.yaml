# The J1-J2 ring of 14 spins at J2 = 0.3, with no sign rule: the network's phase has to learn the signs.
graph: { kind: chain, length: 14, maxNeighborOrder: 2 }
hilbert: { kind: spin, s: 0.5, totalSz: 0 }
hamiltonian: { kind: heisenberg, J: [1, 0.3], signRule: false }
model: { kind: rbmModPhase, alpha: 3 }
state: { kind: monteCarlo, nSamples: 2048, sampler: { kind: exchange, dMax: 2 } }
optimizer: { kind: sgd, learningRate: 0.01 }
steps: 1500
