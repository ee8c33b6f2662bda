# The Hubbard model on the 4×4 square, with 5 + 5 fermions at U = 8. The exact energy is -17.510367.
# Backflow starts from the Fermi sea, and is summed over the translations.
# Run it with: npx ketgraph run examples/hubbard-4x4.yaml --out hubbard
graph: { kind: square, length: 4 }
hilbert: { kind: fermions, s: 0.5, nFermionsPerSpin: [5, 5] }
hamiltonian: { kind: hubbard, U: 8 }
model:
  kind: product
  factors:
    - { kind: projected, symmetries: translations, of: { kind: backflow, hiddenDims: [16], meanField: quadratic } }
    - { kind: jastrow, byDistance: true, paramDtype: real }
state: { kind: monteCarlo, nSamples: 1024, nDiscardPerChain: 0 }
optimizer: { kind: auto }
steps: 200
