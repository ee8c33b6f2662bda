/**
 * A set of operators, compiled once and then bound to any couplings that keep its structure. The normal form is made
 * at the first couplings, on a tape. Other couplings replay the tape, which also checks that nothing that was dropped
 * as zero has come back. A term whose coupling has become zero stays in the kernel, with elements that are exactly zero.
 */
import type { Scalar } from '../../dsl/base/complex.ts'
import type { Path } from '../../dsl/base/error.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { WIDEST_MOVE } from '../incremental/walker.ts'
import { Tape, type Replay } from '../operator/algebra/tape.ts'
import { weight, type Weight } from '../operator/algebra/weight.ts'
import { compileSet, type CompiledOperator } from '../operator/compile.ts'
import type { Role } from '../operator/discrete.ts'
import { readingOf, type Structure } from '../operator/structure.ts'
import { packCouplings, programOf, type OperatorProgram } from '../routines/local-energy.ts'
import { inUnits, rebound } from './units.ts'

/** Operators that one kernel evaluates, with their numbers. */
export interface OperatorGroup {
  /** The same object for all couplings, so that it can serve as the key of a loaded kernel. */
  readonly program: OperatorProgram
  /** The contents of the kernel's buffer `couplings`. */
  readonly couplings: Float64Array
  /** What each of the kernel's outputs must be multiplied by. It is absent if all are 1. */
  readonly units?: readonly number[]
  /** The position in the set of each of the program's outputs. */
  readonly members: readonly number[]
  /** Whether each output is proved Hermitian. An operator that only its present couplings make so may be missed. */
  readonly hermitian: readonly boolean[]
}

export interface OperatorSet {
  /** Nearly always there is one group. */
  groups(): readonly OperatorGroup[]
}

/** A group is closed at this many terms, which bounds the scratch memory of its kernel. */
const MOST_TERMS = 2 ** 20

/** A kernel handles each move as a list as long as its widest, so operators with wide moves form groups of their own. */
function grouped(operators: readonly CompiledOperator[]): number[][] {
  const groups: number[][] = []
  const open: Array<{ members: number[]; terms: number }> = []
  operators.forEach((op, n) => {
    const [kind, terms] = op.kind === 'discrete' ? [Number(op.width > WIDEST_MOVE), op.moveCount + 1] : [0, 1]
    if (!open[kind] || open[kind].terms + terms > MOST_TERMS)
      groups.push((open[kind] = { members: [], terms: 0 }).members)
    open[kind].members.push(n)
    open[kind].terms += terms
  })
  return groups
}

export class Template implements OperatorSet {
  readonly operators: readonly CompiledOperator[]
  /** The couplings that the operators were compiled with. */
  readonly couplings: readonly Scalar[]
  private tape: Tape | undefined
  private replay: Replay | undefined
  private laidOut: readonly OperatorGroup[] = []

  constructor(structure: Structure, on: Setting, role: Role, paths: readonly Path[]) {
    const tape = (this.tape = new Tape())
    this.operators = tape.recording(() => compileSet(readingOf(structure, tape), on, role, paths))
    this.couplings = structure.couplings
  }

  /** The tables for kernels are laid out when they are first wanted, since `explain` and small matrices need none. */
  groups(): readonly OperatorGroup[] {
    const { tape, operators } = this
    if (!tape) return this.laidOut
    this.laidOut = grouped(operators).map((members) => {
      const scaled = tape.recording(() => members.map((n) => inUnits(operators[n])))
      const program = tape.recording(() => programOf(scaled.map(([operator]) => operator)))
      return {
        program,
        units: scaled.some(([, unit]) => unit !== 1) ? scaled.map(([, unit]) => unit) : undefined,
        members,
        hermitian: members.map((n) => operators[n].hermitian),
        couplings: packCouplings(program),
      }
    })
    this.replay = tape.finish(Array<Weight>().concat(...this.laidOut.map(({ program }) => program.values)))
    this.tape = undefined
    return this.laidOut
  }

  /** The set at other couplings, or nothing if they need moves, factors, imaginary parts or units that this template lacks. */
  bind(couplings: readonly Scalar[]): OperatorSet | undefined {
    const own = this.groups()
    const values = this.replay?.(couplings.map((z) => weight(z)))
    if (!values) return undefined
    let end = 0
    const groups: OperatorGroup[] = []
    for (const group of own) {
      const numbers = rebound(group.program, group.units, values.slice(end, (end += group.program.values.length)))
      if (!numbers) return undefined
      groups.push({ ...group, ...numbers })
    }
    return { groups: () => groups }
  }

  /** False if the compilation was too long to record. */
  get rebinds(): boolean {
    return !!(this.tape ?? this.replay)
  }
}
