/** The routine that does most of a sampler's work, which `explain` prints. */
import type { Target } from '../kernel/ir.ts'
import { directSamplingRoutine } from '../routines/autoregressive.ts'
import type { CompiledModel } from '../routines/compile.ts'
import { valuesRoutine } from '../routines/evaluation.ts'
import type { Routine } from '../routines/routine.ts'
import { metropolisRoutine } from './metropolis.ts'
import { paceOf } from './pace.ts'
import type { SamplingPlan } from './rules/plan.ts'

export function samplerRoutine(model: CompiledModel, plan: SamplingPlan, target: Target): Routine {
  if (plan.method !== 'metropolis')
    return (plan.method === 'exact' ? valuesRoutine : directSamplingRoutine)(model, target)
  const { rule } = plan
  return rule.kind === 'independence'
    ? directSamplingRoutine(model, target)
    : metropolisRoutine(model, { ...plan, rule }, paceOf(model, plan, target), target)
}
