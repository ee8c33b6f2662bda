# Water in a minimal basis, from integrals that PySCF wrote. Hartree-Fock gives −74.96306, and full CI −75.01265.
hamiltonian: { kind: fcidump, file: h2o.fcidump }
model: { kind: rbm, alpha: 2, paramDtype: complex }
state: { kind: fullSum }
optimizer: { kind: sgd, learningRate: 0.05 }
preconditioner: { kind: sr, diagShift: 0.0001 }
steps: 150
