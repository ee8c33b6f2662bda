# A group-convolutional network on the frustrated J1-J2 model, 4×4 at J2 = 0.5. The exact energy is -33.831693.
# Run it with: npx ketgraph run examples/gcnn-j1-j2.yaml --exact
graph: { kind: square, length: 4, maxNeighborOrder: 2 }
hilbert: { kind: spin, s: 0.5, totalSz: 0 }
hamiltonian: { kind: heisenberg, J: [1, 0.5], signRule: [true, false] }
model: { kind: gcnn, layers: 2, features: [4, 2], parity: 1, paramDtype: complex }
state: { kind: monteCarlo, nSamples: 512, nDiscardPerChain: 1, sampler: { kind: exchange, dMax: 2 } }
optimizer: { kind: sgd, learningRate: 0.015 }
preconditioner: { kind: sr, diagShift: 0.001 }
steps: 300
