# The transverse-field Ising ring at its critical point. The exact energy is -12.784906.
graph: { kind: chain, length: 10 }
hilbert: { kind: spin, s: 0.5 }
constants: { h: 1 }
hamiltonian: sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)
model: { kind: rbm, alpha: 2 }
optimizer: { kind: sgd, learningRate: 0.03 }
observables:
  sigmaX: X(0)
steps: 300
