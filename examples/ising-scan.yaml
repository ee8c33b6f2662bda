# The Ising ring of 16 across its critical point h = 1: |m|, the Binder cumulant and the entropy of half the ring.
# Run it with: npx ketgraph scan examples/ising-scan.yaml --set h=1.4:0.6:5 --exact --csv ising.csv
graph: { kind: chain, length: 16 }
hilbert: { kind: spin }
constants: { h: 1 }
hamiltonian: -sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)
model: { kind: rbmSymm, alpha: 4, useVisibleBias: false, useHiddenBias: false }
state: { kind: monteCarlo, nSamples: 4096, sampler: { kind: local, nReplicas: 4 } }
preconditioner: { kind: sr, diagShift: 0.0001 }
observables:
  m: abs(sum(Z(i) for i in sites))/N
  m2: (sum(Z(i) for i in sites)/N)**2
  m4: (sum(Z(i) for i in sites)/N)**4
  entropy: { kind: renyi2, sites: range(N//2) }
derived: { binder: 1 - m4/(3*m2**2) }
measureEvery: end
steps: 150
