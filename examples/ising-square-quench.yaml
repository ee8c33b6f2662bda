# All spins of a 4x4 lattice start along x, and evolve at the critical field.
# ketgraph evolve examples/ising-square-quench.yaml --exact
graph: { kind: square, length: 4 }
hilbert: { kind: spin }
constants: { h: 3.044 }
hamiltonian: -sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)
model: { kind: rbmSymm, alpha: 8, paramDtype: complex }
state: { kind: monteCarlo, nSamples: 4096 }
observables:
  X: sum(X(i) for i in sites)/N
  ZZ: sum(Z(i)*Z(j) for i, j in edges)/(2*N)
evolution:
  start: { kind: product, direction: x }
  until: 0.6
  dt: 0.01
