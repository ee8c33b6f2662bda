/** A scan as a loop. Each step runs the program of the body, which reads one row of the result and writes the next. */
import { variablesOf } from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import type { Node, NodeOf } from '../graph/node.ts'
import { add, equal, mul, sub } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { guarded } from './access.ts'
import { placeFrom, type Reader } from './batch.ts'
import type { StageContext } from './context.ts'
import { writeCopy } from './pointwise.ts'
import { bounded, combine } from './position.ts'

export function writeScan(node: NodeOf<'scan'>, context: StageContext): void {
  const { k, access, row } = context
  const { args, body, stacked } = node
  const [steps, variables, states] = [node.shape[0] - 1, variablesOf(node), context.placeOf(node)]
  const isShared = (leaf: Node): boolean =>
    variables.indexOf(leaf) > 0 && context.isShared(args[variables.indexOf(leaf)])

  const start = (): void => writeCopy(context, args[0], states)
  const step = (t: Expr): void => {
    const given = (leaf: Node): Reader | undefined => {
      const i = variables.indexOf(leaf)
      if (i < 0) return undefined
      const [source, stride] = [i === 0 ? node : args[i], i === 0 || stacked[i] ? size(leaf) : 0]
      return (position, lane) => guarded(access(source, combine([bounded(t, steps), position], [stride, 1]), lane))
    }
    context.subprogram(body, placeFrom(states, mul(add(t, 1), size(body))), given, isShared)
  }
  if (row) return k.if(equal(row, 0), start, () => step(k.let(sub(row, 1), 'step')))
  start()
  k.for(0, steps, step)
}
