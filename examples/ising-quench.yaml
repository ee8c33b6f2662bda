# The quench of Carleo and Troyer (Science 355, 602): the field of an Ising ring jumps from 4 to 2.
# ketgraph evolve examples/ising-quench.yaml --csv quench.csv
graph: { kind: chain, length: 40 }
hilbert: { kind: spin }
constants: { h: 2 }
hamiltonian: -sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)
model: { kind: rbmSymm, alpha: 4, paramDtype: complex }
state: { kind: monteCarlo, nSamples: 8192 }
observables:
  X: sum(X(i) for i in sites)/N
evolution:
  start: { kind: groundState, constants: { h: 4 } }
  until: 2
  dt: 0.01
