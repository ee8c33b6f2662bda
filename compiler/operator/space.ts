/** Resolves a space together with its `constraint`, which is a formula and so needs the operators' compiler. */
import { within } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { Constants } from '../../dsl/formula/constants.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { asTerm } from '../../dsl/formula/value.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { joinConditions, type Condition } from '../../dsl/hilbert/condition.ts'
import type { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { spaceFrom } from '../../dsl/hilbert/resolve.ts'
import { checkHasState } from '../../dsl/hilbert/search.ts'
import type { DiscreteSpace, Space } from '../../dsl/hilbert/space.ts'
import { compileCondition } from './condition.ts'

/** A condition on sites that are counted from `first`. */
type Placed = readonly [condition: Condition, first: number]

function conditionsIn(hilbert: Hilbert, first: number, lattice?: Lattice, constants?: Constants): Placed[] {
  let next = first
  const ofFactors = (hilbert.kind === 'tensor' ? hilbert.factors : []).flatMap((factor, n) => {
    const start = next
    next += spaceFrom(factor, lattice).size
    return within(['factors', n], () => conditionsIn(factor, start, lattice, constants))
  })
  const text = 'constraint' in hilbert ? hilbert.constraint : undefined
  if (text === undefined) return ofFactors
  const space = spaceFrom(hilbert, lattice) as DiscreteSpace
  const formulas = new Formulas({ space, lattice, constants, comparesOperators: true })
  const own = within(['constraint'], () => {
    const value = formulas.evaluate(text)
    return compileCondition(asTerm(value, 'a constraint'), space, lattice)
  })
  return [...ofFactors, [own, first]]
}

/** Throws on bad input. A constraint that every state meets leaves no trace. */
export function compileSpace(hilbert: Hilbert, lattice?: Lattice, constants?: Constants): Space {
  const plain = spaceFrom(hilbert, lattice)
  const condition = conditionsIn(hilbert, 0, lattice, constants).reduce<Condition>(
    (before, placed) => joinConditions(before, ...placed),
    { sums: [], required: [] },
  )
  if (plain.kind === 'continuous' || condition.required.length === 0) return plain
  const [space, path] = [{ ...plain, condition }, 'constraint' in hilbert ? ['constraint'] : []]
  checkLimit('conditionSums', condition.sums.length, 'the number of comparisons on many sites', 'Write fewer', path)
  within(path, () => checkHasState(space))
  return space
}
