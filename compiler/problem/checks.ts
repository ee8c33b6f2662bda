/** Warnings about operators that compile, but are likely not what was meant. A spec, a script and a driver all come here. */
import { showPath } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Formulas } from '../../dsl/formula/formulas.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { lindbladian, sandwich } from '../../dsl/operator/lindbladian.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { expandJumps, type Jumps } from '../../dsl/spec/jumps.ts'
import { expandObservables, isCompound, listObservables, type Observables } from '../../dsl/spec/observables.ts'
import { cached } from '../operator/algebra/ring.ts'
import type { CompiledOperator } from '../operator/compile.ts'
import { hasPositiveOffDiagonal } from '../operator/connections.ts'
import { reversedBond, reversedIn } from '../operator/direction.ts'
import { firstChanged, hasSignRule, rotationOf, type Rotation } from '../operator/sign-rule.ts'
import { structureOf } from '../operator/structure.ts'
import type { CompiledModel } from '../routines/compile.ts'
import type { OpenSystem } from './open.ts'

/** What the checks read of a problem. */
interface Checked extends Setting {
  readonly spec: { readonly hamiltonian: Operator; readonly jumps?: Jumps }
  readonly formulas: Formulas
  readonly hamiltonian: CompiledOperator
  readonly open?: OpenSystem
  readonly model?: CompiledModel
}

const WITHOUT_RULE = 'Set signRule: false, and give the model the signs instead (a product with marshall)'

/** A script's lone operator has the empty name. */
const nameOf = ([path]: Leaf<Operator>): string =>
  path[0] !== '' ? `The observable ${showPath(path).replace(/\p{Cc}/gu, '\ufffd')}` : 'This operator'

const rotations = new WeakMap<object, [Rotation | undefined]>()

const rotationIn = ({ hamiltonian, formulas, spec, lattice }: Checked): Rotation | undefined =>
  cached(rotations, hamiltonian, () => [rotationOf(structureOf([formulas.expand(spec.hamiltonian)]), lattice)])[0]

function signProblem({ hamiltonian, model }: Checked): string[] {
  if (!model?.positive || hamiltonian.kind !== 'discrete' || !hasPositiveOffDiagonal(hamiltonian)) return []
  const wayOut =
    hamiltonian.space.fermions.length > 0
      ? 'Take a model with signs, such as slater, or a product of slater and this one'
      : 'Take a model with a phase (paramDtype: complex, or rbmModPhase), or rotate the signs away (signRule, on a bipartite graph)'
  return [
    'There may be a sign problem: the model is positive, but the Hamiltonian has off-diagonal elements that are ' +
      `positive or complex, so its ground state is likely out of reach. ${wayOut}.`,
  ]
}

function partlyTurned(problem: Checked): string[] {
  const rotation = rotationIn(problem)
  if (!rotation) return []
  if (!rotation.exists)
    return [
      'No rotation of a sublattice gives the signs that signRule asks for, so this sign rule changes the spectrum. ' +
        'Make it true only for the colours that join the two sublattices.',
    ]
  if (firstChanged([problem.formulas.expand(problem.spec.hamiltonian)], rotation, problem) === undefined) return []
  return [
    'The sign rule of heisenberg turns one sublattice by π about z, but the other terms of the Hamiltonian are not turned ' +
      `with it, so some of them act with the opposite sign. ${WITHOUT_RULE}.`,
  ]
}

function direction(name: string, operator: Operator, { formulas }: Checked): string[] {
  const bond = reversedBond(operator, formulas)
  if (!bond) return []
  return [
    `${name} sums over edges a term that is not symmetric in i and j. An edge is always i < j, so the bond from ` +
      `${bond[0]} to ${bond[1]} is taken as (${bond[1]}, ${bond[0]}). Use sumBonds, or bonds in a formula, to keep the direction.`,
  ]
}

function openWarnings(problem: Checked, { jumps }: OpenSystem): string[] {
  const { hamiltonian, model, spec, formulas } = problem
  const [space, rotation] = [problem.space as DiscreteSpace, rotationIn(problem)]
  const ofRow = rotation?.exists && Array.from({ length: space.size / 2 }, (_, site) => rotation.sides[site] ?? -1)
  const twice = ofRow && { exists: true, sides: Int32Array.from([...ofRow, ...ofRow]) }
  const sandwiches = jumps.map(([, jump]) => sandwich(jump))
  const changed = twice ? firstChanged(sandwiches, twice, problem) : undefined
  const bond = reversedIn(spec.jumps, (few) => lindbladian(0, expandJumps(spec.jumps ?? [], few)), space, formulas)
  return [
    !hamiltonian.hermitian &&
      'The Hamiltonian is not Hermitian, so the trace of ρ is not kept, and there may be no steady state. It acts as ' +
        '−i(Hρ − ρH†). The term −½i J†J of each jump is added for you, so leave it out.',
    model?.positive &&
      hamiltonian.kind === 'discrete' &&
      hamiltonian.moveCount > 0 &&
      'The model is real and positive, but a Hamiltonian that is not diagonal makes the elements of ρ complex. Take ndm, ' +
        'or a model with a phase.',
    changed !== undefined &&
      `${showPath(jumps[changed][0])} is not the physical jump: the sign rule of heisenberg turns one sublattice by π ` +
        'about z, which reverses Sx and Sy there. Set signRule: false.',
    bond &&
      `The jumps run over edges, and depend on their direction. An edge is always i < j, so the bond from ${bond[0]} to ` +
        `${bond[1]} is taken as (${bond[1]}, ${bond[0]}). Use bonds to keep the direction.`,
  ].filter((warning) => typeof warning === 'string')
}

export const hamiltonianWarnings = (problem: Checked): string[] => [
  ...(problem.open ? openWarnings(problem, problem.open) : signProblem(problem)),
  ...partlyTurned(problem),
  ...direction('The Hamiltonian', problem.spec.hamiltonian, problem),
]

function otherBasis(problem: Checked, leaves: readonly Leaf<Operator>[]): string[] {
  const { formulas, lattice, space } = problem
  if (!lattice || space.kind !== 'discrete') return []
  const others = leaves.filter(([, operator]) => operator !== problem.spec.hamiltonian)
  const operators = formulas.together(() => others.map(([, operator]) => formulas.expand(operator)))
  const rotation = rotationIn(problem)
  if (!rotation) {
    if (!hasSignRule(structureOf(operators), lattice)) return []
    const own = others[operators.findIndex((operator) => hasSignRule(structureOf([operator]), lattice))]
    // A lone operator may well be the Hamiltonian that a driver was given.
    if (own[0][0] === '') return []
    return [
      `${nameOf(own)} is a heisenberg with the sign rule, which reverses its XX and YY terms, but the Hamiltonian has no ` +
        'sign rule. Give it signRule: false.',
    ]
  }
  const changed = rotation.exists ? firstChanged(operators, rotation, problem) : undefined
  if (changed === undefined) return []
  return [
    `${nameOf(others[changed])} is not the physical one: the sign rule of heisenberg turns one sublattice by π about z, ` +
      `which reverses Sx and Sy there, in this and in any other observable. ${WITHOUT_RULE}.`,
  ]
}

const operatorsIn = (observables: Observables): Leaf<Operator>[] =>
  listObservables(observables).flatMap(([path, node]): Leaf<Operator>[] =>
    !isCompound(node) ? [[path, node]] : node.kind === 'variance' ? [[path, node.of]] : [],
  )

/** The observables are decoded, and `expanded` holds the same with their formulas evaluated. */
export function observableWarnings(
  problem: Checked,
  written: Observables = {},
  expanded = expandObservables(written, problem.formulas),
): string[] {
  const warnings = otherBasis(problem, operatorsIn(expanded))
  for (const leaf of operatorsIn(written)) {
    const found = leaf[1] === problem.spec.hamiltonian ? [] : direction(nameOf(leaf), leaf[1], problem)
    if (found.length > 0) return [...warnings, ...found]
  }
  return warnings
}
