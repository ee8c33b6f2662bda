# Water in a minimal basis, from integrals that PySCF wrote. Hartree-Fock gives −74.96306, and full CI −75.01265.
# Run it with: npx ketgraph run examples/water.yaml --exact
hamiltonian: { kind: fcidump, file: h2o.fcidump }
# The noise gives the excited configurations enough weight to be sampled from the start.
model: { kind: backflow, hiddenDims: [32], meanField: { kind: hartreeFock, noise: 0.3 } }
# Nearly all samples are the Hartree-Fock configuration, so it takes very many to meet the others.
state: { kind: monteCarlo, nSamples: 131072 }
optimizer: { kind: sgd, learningRate: 0.05 }
preconditioner: { kind: sr, diagShift: 0.001 }
steps: 300
