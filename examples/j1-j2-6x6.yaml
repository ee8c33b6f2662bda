# The frustrated J1-J2 model on the 6×6 square, at J2 = 0.5. The exact energy is -72.548590.
# A Pfaffian gives the signs, from a d-wave start, and a symmetric RBM corrects the amplitudes.
# Run it with: npx ketgraph run examples/j1-j2-6x6.yaml --out frustrated
graph: { kind: square, length: 6, maxNeighborOrder: 2 }
hilbert: { kind: spin, totalSz: 0 }
hamiltonian: { kind: heisenberg, J: [1, 0.5], signRule: [true, false] }
model:
  kind: product
  factors:
    - kind: projected
      symmetries: pointGroup
      parity: 1
      of:
        # The pairing repeats with a 2×2 cell, so the four translations inside that cell stand for all 36.
        kind: projected
        cosets: true
        symmetries:
          - [0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31,32,33,34,35]
          - [1,2,3,4,5,0,7,8,9,10,11,6,13,14,15,16,17,12,19,20,21,22,23,18,25,26,27,28,29,24,31,32,33,34,35,30]
          - [6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31,32,33,34,35,0,1,2,3,4,5]
          - [7,8,9,10,11,6,13,14,15,16,17,12,19,20,21,22,23,18,25,26,27,28,29,24,31,32,33,34,35,30,1,2,3,4,5,0]
        of: { kind: pfaffian, unitCell: [2, 2], meanField: dWave }
    - kind: rbmSymm
      alpha: 48
      symmetries: spaceGroup
      useHiddenBias: false
      useVisibleBias: false
      kernelInit: { kind: normal, stddev: 0.007 }
state: { kind: monteCarlo, nSamples: 512, nDiscardPerChain: 0, sampler: { kind: exchange, nChains: 128 } }
optimizer: { kind: sgd, learningRate: { kind: cosine, from: 0.005, to: 0.0005, steps: 450 } }
preconditioner: { kind: sr, diagShift: { kind: exponential, from: 0.005, to: 0.001, steps: 100 } }
steps: 450
