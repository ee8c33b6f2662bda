# The Heisenberg model on the 10×10 square. Quantum Monte Carlo gives -268.62107.
# A Jastrow factor holds the long-range correlations, and a network of three convolutions the short-range ones.
# Run it with: npx ketgraph run examples/heisenberg-10x10.yaml --out square
graph: { kind: square, length: 10 }
hilbert: { kind: spin, totalSz: 0 }
hamiltonian: { kind: heisenberg }
model:
  kind: product
  factors:
    - { kind: jastrow, byDistance: true, paramDtype: real, kernelInit: zeros }
    - kind: expression
      logPsi:
        kind: let
        steps:
          # 0: the 3×3 block around each site, from the nine shortest translations.
          - kind: transpose
            of:
              kind: gather
              of: [{ kind: permutations, symmetries: translations }, [99, 90, 91, 9, 0, 1, 19, 10, 11]]
          # 1 and 2: the row of each site, and the sign of its sublattice, cos π(row + column).
          - { kind: floor, of: { kind: div, of: [&site { kind: range, of: 100 }, 10] } }
          - kind: cos
            of: { kind: mul, of: [3.141592653589793, { kind: add, of: [*site, { kind: step, index: 1 }] }] }
          # 3: the Néel order of the whole lattice, as each site sees it. Without it the state keeps a broken symmetry.
          - { kind: mul, of: [0.02, &sign { kind: step, index: 2 }, { kind: matmul, of: [x, *sign] }] }
          # 4: the first layer. It is even in x, so ψ is the same with all spins turned over.
          - kind: logCosh
            of:
              kind: add
              of:
                - kind: matmul
                  of:
                    - { kind: gather, of: [x, &block { kind: step, index: 0 }] }
                    - { kind: parameter, name: first, shape: [9, 8], init: { kind: normal, stddev: 0.24 } }
                - kind: einsum
                  formula: i,f->if
                  of:
                    - { kind: step, index: 3 }
                    - { kind: parameter, name: order, shape: [8], init: { kind: normal, stddev: 0.2 } }
          # 5 and 6: each further layer is added to the one before.
          - kind: add
            of:
              - &first { kind: step, index: 4 }
              - kind: gelu
                of:
                  kind: add
                  of:
                    - kind: einsum
                      formula: itc,tcf->if
                      of:
                        - { kind: gather, of: [*first, *block] }
                        - { kind: parameter, name: second, shape: [9, 8, 8], init: { kind: normal, stddev: 0.12 } }
                    - { kind: parameter, name: second_bias, shape: [8], init: zeros }
          - kind: add
            of:
              - &second { kind: step, index: 5 }
              - kind: gelu
                of:
                  kind: add
                  of:
                    - kind: einsum
                      formula: itc,tcf->if
                      of:
                        - { kind: gather, of: [*second, *block] }
                        - { kind: parameter, name: third, shape: [9, 8, 8], init: { kind: normal, stddev: 0.12 } }
                    - { kind: parameter, name: third_bias, shape: [8], init: zeros }
          # log ψ weighs the channels, and adds up all sites.
          - kind: sum
            of:
              kind: matmul
              of:
                - { kind: step, index: 6 }
                - { kind: parameter, name: output, shape: [8], init: { kind: normal, stddev: 0.02 } }
state: { kind: monteCarlo, nDiscardPerChain: 0, sampler: { kind: exchange, nChains: 128, sweepSize: 50 } }
optimizer: { kind: sgd, learningRate: { kind: cosine, from: 0.006, to: 0.0005, steps: 1000 } }
preconditioner: { kind: sr, diagShift: { kind: exponential, from: 0.03, to: 0.0003, steps: 200 } }
steps: 1000
