# The frustrated J1-J2 model on the 4×4 square, at J2 = 0.5. The exact energy is -33.831693.
# A small complex RBM is summed over all 128 symmetries of the lattice. With no biases, it is even in the spins too.
# Run it with: npx ketgraph run examples/j1-j2-4x4.yaml --exact
graph: { kind: square, length: 4, maxNeighborOrder: 2 }
hilbert: { kind: spin, totalSz: 0 }
hamiltonian: { kind: heisenberg, J: [1, 0.5], signRule: [true, false] }
model:
  kind: projected
  of:
    kind: rbm
    paramDtype: complex
    useHiddenBias: false
    useVisibleBias: false
    kernelInit: { kind: normal, stddev: 0.1 }
state: { kind: monteCarlo, nDiscardPerChain: 0, sampler: { kind: exchange, dMax: 2, nChains: 64, sweepSize: 8 } }
# The last digits lie in the signs of rare configurations, and it takes many samples to meet those.
optimizer: { kind: auto, maxSamples: 16384 }
steps: 750
