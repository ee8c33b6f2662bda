/** A Metropolis step in a discrete space: a rule proposes, the walker gives ψ(x′)/ψ(x), and an accepted move updates both. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { add, at, bool, div, exp, int, less, load, mul, notEqual, sub, toInt } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import type { CompiledModel } from '../routines/compile.ts'
import type { ModelWriter } from '../routines/routine.ts'
import { guarded } from './guard.ts'
import { constrainedMoves } from './rules/constrained.ts'
import { exchangeMoves } from './rules/exchange.ts'
import { excitationMoves } from './rules/excitation.ts'
import { hamiltonianMoves } from './rules/hamiltonian.ts'
import { localMoves } from './rules/local.ts'
import type { DiscreteRule } from './rules/plan.ts'
import type { MoveContext, Moves, MoveRule } from './rules/rule.ts'
import { transferMoves } from './rules/transfer.ts'
import type { ChainGroup, Stepper } from './stepper.ts'

const rules: { readonly [K in DiscreteRule['kind']]: MoveRule<K> } = {
  local: localMoves,
  exchange: exchangeMoves,
  transfer: transferMoves,
  excitation: excitationMoves,
  constrained: constrainedMoves,
  hamiltonian: hamiltonianMoves,
}

export function discreteStepper(
  { k, lanes, current, power, count }: ChainGroup,
  net: ModelWriter,
  model: CompiledModel,
  rule: DiscreteRule,
  target: Target,
): Stepper {
  const space = model.space as DiscreteSpace
  const indexAt = (lane: Expr, site: Expr): Expr => load(current, at(lane, space.size, site))
  const context: MoveContext = { k, lanes, space, target, indexAt }
  const moves = guarded(
    context,
    (rules[rule.kind] as (context: MoveContext, rule: DiscreteRule) => Moves)(context, rule),
  )
  const { width } = moves
  const walker = net.walker({ bases: lanes, width, phase: false, commits: true, indexAt })
  const decisions = k.scratch('decisions', 'int', lanes)
  const isAccepted = (lane: Expr): Expr => notEqual(load(decisions, lane), 0)
  const moveOf = (lane: Expr) => (slot: Expr) => ({
    site: load(walker.site, at(lane, width, slot)),
    shift: load(walker.shift, at(lane, width, slot)),
  })

  const applyMove = (lane: Expr, step: Expr): void => {
    moves.accept?.(lane, moveOf(lane))
    k.repeat(width, (slot) => {
      const change = moveOf(lane)(slot)
      const place = k.let(at(lane, space.size, change.site), 'place')
      k.store(current, place, add(load(current, place), change.shift))
    })
    count(lane, step)
  }

  return {
    words: moves.words,
    refresh: (due) =>
      k.if(walker.fragile ? bool(true) : due, () => {
        walker.refresh()
        moves.refresh?.()
      }),
    step: (step, random) => {
      k.parallel([lanes], (lane) => {
        k.store(walker.base, lane, lane)
        moves.propose(
          lane,
          (which) => k.let(random.word(lane, which), 'choice'),
          (slot, { site, shift }) => {
            k.store(walker.site, at(lane, width, slot), site)
            k.store(walker.shift, at(lane, width, slot), shift)
          },
        )
      })
      moves.examine?.(moveOf)
      const logRatio = walker.logRatio()
      k.parallel([lanes], (lane) => {
        const { re, factor } = logRatio(lane)
        const needed = sub(random.threshold(lane), add(mul(power(lane), re), moves.logHastings(lane)))
        // Comparing the factor with an exponential spares a logarithm, which could not start until the factor is known.
        const passes = factor ? less(exp(div(needed, power(lane))), factor) : less(needed, 0)
        k.store(decisions, lane, toInt(passes))
      })
      if (lanes === 1)
        return k.if(isAccepted(int(0)), () => {
          walker.commit(() => bool(true))
          k.single(() => applyMove(int(0), step))
        })
      walker.commit(isAccepted)
      k.parallel([lanes], (lane) => k.if(isAccepted(lane), () => applyMove(lane, step)))
    },
  }
}
