/** O_loc(x) = ⟨x|O|ψ⟩/⟨x|ψ⟩ in one kernel, which writes `values`, [count, 2]. */
import type { Target } from '../kernel/ir.ts'
import type { CompiledOperator } from '../operator/compile.ts'
import type { CompiledModel } from './compile.ts'
import { cheaperCones, writeByCones } from './cones.ts'
import { writeContinuousValues } from './continuous.ts'
import { writeByQueue } from './queue.ts'
import { buildRoutine, type Routine } from './routine.ts'

export const localValuesRoutine = (model: CompiledModel, operator: CompiledOperator, target: Target): Routine =>
  buildRoutine('localValues', model, target, (_, net) => {
    if (operator.kind === 'continuous') return writeContinuousValues(net, model.logPsi, operator)
    const cones = cheaperCones(net, model.logPsi, operator)
    return cones ? writeByCones(net, cones, operator) : writeByQueue(net, model, operator)
  })
