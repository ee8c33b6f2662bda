# The transverse-field Ising ring at its critical point. The exact energy is -12.784906.
graph: { kind: chain, length: 10 }
hilbert: { kind: spin, s: 0.5 }
hamiltonian: { kind: ising, h: 1 }
model: { kind: rbm, alpha: 2 }
optimizer: { kind: sgd, learningRate: 0.03 }
observables:
  sigmaX: { kind: sigmax, site: 0 }
steps: 300
