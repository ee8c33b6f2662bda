# All spins up, under a transverse field. The start is zero almost everywhere, so each step is fitted.
# Run it with: ketgraph evolve examples/quench-from-all-up.yaml --exact
graph: { kind: chain, length: 8 }
hilbert: { kind: spin, s: 0.5 }
hamiltonian: -sum(Z(i)*Z(j) for i, j in edges) - sum(X(i) for i in sites)
model: { kind: rbm, alpha: 2, paramDtype: complex }
state: { kind: monteCarlo, nSamples: 1024, sampler: { kind: exact } }
observables:
  z: sum(Z(i) for i in sites)/N
evolution:
  until: 0.5
  dt: 0.025
  method: fit
  start: { kind: product, direction: z }
