# Six spins start along x, and then interact and decay.
# Run it with: npx ketgraph evolve examples/dissipative-quench.yaml --exact
graph: { kind: chain, length: 6 }
hilbert: { kind: spin }
constants: { V: 2, g: 0.6, gamma: 1 }
hamiltonian: V/4*sum(Z(i)*Z(j) for i, j in edges) + g/2*sum(X(i) for i in sites)
jumps: '[sqrt(gamma)*Sm(i) for i in sites]'
model: { kind: ndm, alpha: 2, beta: 2 }
state: { kind: monteCarlo, nSamples: 2048 }
observables:
  x: sum(X(i) for i in sites)/N
  y: sum(Y(i) for i in sites)/N
  z: sum(Z(i) for i in sites)/N
evolution: { until: 1, dt: 0.1 }
