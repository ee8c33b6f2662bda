/** O_loc(x) = ⟨x|O|ψ⟩/⟨x|ψ⟩ for a set of operators in one kernel, which writes `values`, [count, outputs, 2]. */
import type { Memory, Target } from '../kernel/ir.ts'
import type { Weight } from '../operator/algebra/weight.ts'
import type { CompiledOperator, ContinuousOperator, DiscreteOperator } from '../operator/compile.ts'
import { rowProgram, type RowProgram } from '../row/program.ts'
import { packValues } from '../row/reader.ts'
import { rowWriter } from '../row/writer.ts'
import type { CompiledModel } from './compile.ts'
import { cheaperCones, writeByCones } from './cones.ts'
import { continuousProgram, writeContinuousValues, type ContinuousProgram } from './continuous.ts'
import { writeByQueue } from './queue.ts'
import { buildRoutine, type ModelWriter, type Routine } from './routine.ts'

/** The structure of a set of operators, from which a kernel is written. */
export type OperatorProgram = RowProgram | ContinuousProgram

export const programOf = (operators: readonly CompiledOperator[]): OperatorProgram =>
  operators[0].kind === 'discrete'
    ? rowProgram(operators as DiscreteOperator[])
    : continuousProgram(operators as ContinuousOperator[])

/** The contents of the buffer `couplings`, from the program's values or from those at other couplings. */
export const packCouplings = (program: OperatorProgram, values: readonly Weight[] = program.values): Float64Array =>
  program.kind === 'discrete' ? packValues(program, values) : Float64Array.from(values, ({ re }) => re)

function write(net: ModelWriter, model: CompiledModel, program: OperatorProgram, couplings: Memory): number {
  if (program.kind === 'continuous') return writeContinuousValues(net, model.logPsi, program, couplings)
  const [cones, row] = [cheaperCones(net, model.logPsi, program), rowWriter(net.k, program, couplings, net.target)]
  return cones ? writeByCones(net, cones, program, row) : writeByQueue(net, model, program, row)
}

/** The kernel of a program reads the buffer `couplings`. That of one compiled operator has its numbers in a table. */
export const localValuesRoutine = (
  model: CompiledModel,
  given: OperatorProgram | CompiledOperator,
  target: Target,
): Routine =>
  buildRoutine('localValues', model, target, (k, net) => {
    if ('outputs' in given) return write(net, model, given, k.buffer('couplings', 'real', 'read'))
    const program = programOf([given])
    return write(net, model, program, k.table('couplings', packCouplings(program)))
  })
