# The Heisenberg antiferromagnet on a ring of 20 spins. The exact energy is -35.617546.
graph: { kind: chain, length: 20 }
hilbert: { kind: spin, s: 0.5, totalSz: 0 }
hamiltonian: { kind: heisenberg }
model: { kind: rbm }
steps: 1500
