/** A molecule's Hamiltonian, H = E₀ + Σ hᵢⱼ c†ᵢσ cⱼσ + ½ Σ (ij|kl) c†ᵢσ c†ₖτ cₗτ cⱼσ, and the space of its electrons. */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import type { Hilbert } from '../hilbert/hilbert.ts'
import type { Space } from '../hilbert/space.ts'
import { parseFcidump, type Molecule } from './fcidump.ts'
import { childrenOf, type Expression, type Fcidump, type Operator, type OperatorNode } from './operator.ts'

const SPINS = [-1, 1]

export const moleculeOf = ({ file, text }: Fcidump): Molecule =>
  text === undefined
    ? fail(
        'file',
        `${file} has not been read, since only compiling a spec reads files`,
        "Give the file's contents as text",
        ['file'],
      )
    : parseFcidump(text)

/** The distinct images of an integral, leaving out those that swap the two electrons. */
function imagesOf([i, j, k, l]: readonly number[]): number[][] {
  const orders = (a: number, b: number): number[][] => [[a, b], ...(a === b ? [] : [[b, a]])]
  return k === undefined
    ? orders(i, j)
    : orders(i, j).flatMap((left) => orders(k, l).map((right) => left.concat(right)))
}

export function moleculeTerms(node: Fcidump, space?: Space): OperatorNode {
  const { nOrbitals, coreEnergy, integrals } = moleculeOf(node)
  const [modes] = space?.kind === 'discrete' ? space.fermions : []
  if (modes?.from !== 0 || modes.nBlocks !== 2 || modes.nOrbitals !== nOrbitals)
    fail(
      'operator',
      `the molecule needs fermions with s = 0.5 on ${nOrbitals} orbitals, and the space holds something else`,
      'Leave hilbert out, so that the file gives the space',
    )
  const ladders = (kind: 'create' | 'destroy'): OperatorNode[][] =>
    SPINS.map((sz) => Array.from({ length: nOrbitals }, (_, site) => ({ kind, site, sz })))
  const [create, destroy] = [ladders('create'), ladders('destroy')]
  const terms: Expression[] = [coreEnergy]
  const add = (...factors: Expression[]): number => terms.push({ kind: 'product', factors })
  const nonzero = integrals.filter(({ value }) => value !== 0)
  checkLimit('terms', 16 * nonzero.length, 'the number of terms in the molecule', 'Use a smaller active space')
  for (const { orbitals, value } of nonzero) {
    // Swapping the electrons gives the same operator, which cancels the ½ unless the swap is among the images.
    const swapped = Math.min(...orbitals.slice(0, 2)) === Math.min(...orbitals.slice(2))
    const weight = swapped && orbitals[0] + orbitals[1] === orbitals[2] + orbitals[3] ? value / 2 : value
    for (const [i, j, k, l] of imagesOf(orbitals))
      for (const s of [0, 1])
        if (k === undefined) add(value, create[s][i], destroy[s][j])
        else
          for (const t of [0, 1])
            if (s !== t || (i !== k && j !== l)) add(weight, create[s][i], create[t][k], destroy[t][l], destroy[s][j])
  }
  return { kind: 'sum', terms }
}

export function moleculeIn(operator: Operator): Fcidump | undefined {
  const nodes = new Set([operator])
  for (const node of nodes) {
    if (typeof node !== 'object' || !('kind' in node)) continue
    if (node.kind === 'fcidump') return node
    for (const child of childrenOf(node)) nodes.add(child)
  }
  return undefined
}

/** A molecule in the Hamiltonian gives the whole space, or the missing keys of fermions that have no `nOrbitals`. */
export function withMolecule(given: Hilbert | undefined, hamiltonian: Operator): Hilbert | undefined {
  if (given && (given.kind !== 'fermions' || given.nOrbitals !== undefined)) return given
  const node = moleculeIn(hamiltonian)
  if (!node) return given
  const { nOrbitals, electrons } = moleculeOf(node)
  const numbers = given?.nFermions === undefined && { nFermionsPerSpin: electrons }
  return { kind: 'fermions', nOrbitals, s: 0.5, ...numbers, ...given }
}
