# Water in a minimal basis, from integrals that PySCF wrote. Hartree-Fock gives −74.96306, and full CI −75.01265.
# Run it with: npx ketgraph run examples/water.yaml --exact
hamiltonian: { kind: fcidump, file: h2o.fcidump }
model: { kind: rbm, alpha: 2, paramDtype: complex }
# Nearly all samples are the Hartree-Fock configuration, so it takes very many to meet the others.
state: { kind: monteCarlo, nSamples: 262144 }
optimizer: { kind: sgd, learningRate: 0.05 }
preconditioner: { kind: sr, diagShift: 0.00001 }
steps: 250
