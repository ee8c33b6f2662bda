# Water in a minimal basis, from integrals that PySCF wrote. Hartree-Fock gives −74.96306, and full CI −75.01265.
hamiltonian: { kind: fcidump, file: h2o.fcidump }
model: { kind: product, factors: [{ kind: slater }, { kind: rbm, alpha: 2 }] }
steps: 300
