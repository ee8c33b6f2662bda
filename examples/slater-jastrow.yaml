# Five spinless fermions in the t-V model, 4×4 at V = 1. The exact energy is -10.240650.
# Run it with: npx ketgraph run examples/slater-jastrow.yaml --exact
graph: { kind: square, length: 4 }
hilbert: { kind: fermions, nFermions: 5 }
hamiltonian: { kind: tV, V: 1 }
model:
  kind: product
  factors:
    - { kind: slater }
    - { kind: jastrow, paramDtype: real }
state: { kind: monteCarlo, nSamples: 4096 }
optimizer: { kind: sgd, learningRate: 0.03 }
steps: 600
