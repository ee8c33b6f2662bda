/** The formulas of one calculation: a text, and its graph, space and constants, give a number, an operator or a list. */
import { spelling, suggestion } from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { fail, failIn, within } from '../base/error.ts'
import { checkLimit, limits } from '../base/limits.ts'
import { fromFormulas, type Expression, type Operator } from '../operator/operator.ts'
import type { Constant, Constants } from './constants.ts'
import { Evaluation } from './evaluate.ts'
import { expand } from './expand.ts'
import { library, type Builtin } from './library.ts'
import { checked } from './numbers.ts'
import { parse } from './parse.ts'
import { physics, type Place } from './physics.ts'
import { freeNames, type Syntax, type Use } from './syntax.ts'
import { normalName } from './tokens.ts'
import { isGroup, isList, isNode, type Evaluated, type Value } from './value.ts'

export interface Context extends Place {
  readonly constants?: Constants
  /** Whether operators may be compared, as in a constraint. */
  readonly comparesOperators?: boolean
}

/** Further names, such as the time `t` or the means of observables. They hide constants of the same names. */
export type Variables = ReadonlyMap<string, Value>

/** A parsed formula, which can be evaluated many times. */
export interface Formula {
  readonly text: string
  readonly syntax: Syntax
  /** The names that it takes from outside. */
  readonly names: ReadonlyMap<string, Use>
}

export function formulaOf(text: string): Formula {
  const syntax = parse(text)
  return { text, syntax, names: freeNames(syntax) }
}

function mapConstant(constant: Constant, read: (text: string) => Evaluated): Evaluated {
  if (Array.isArray(constant)) return constant.map((item, n) => within([n], () => mapConstant(item, read)))
  return typeof constant === 'string' ? read(constant) : checked(constant as Scalar)
}

/** The names that the formulas in a constant use. */
function namesIn(constant: Constant): Set<string> {
  const names = new Set<string>()
  mapConstant(constant, (text) => {
    for (const name of formulaOf(text).names.keys()) names.add(name)
    return 0
  })
  return names
}

/** The names that other libraries, and the kinds of a spec, have for ours. */
const otherNames: ReadonlyMap<string, string> = new Map(
  Object.entries({
    X: 'sigmax σx',
    Y: 'sigmay σy',
    Z: 'sigmaz σz',
    Sp: 'sigmap splus',
    Sm: 'sigmam sminus',
    'cdag or bdag': 'create adag cd',
    'c or b': 'destroy a',
    n: 'number',
    adjoint: 'dag dagger hc',
    prod: 'product π',
    sum: 'σ sumsites sumedges',
    log: 'ln',
    conj: 'conjugate',
    sites: 'nodes',
    N: 'nsites',
  }).flatMap(([ours, others]) => others.split(' ').map((other) => [other, ours])),
)

function remedyFor(name: string, own: readonly string[], builtins: readonly string[]): string {
  const known = [...own, ...builtins]
  if (name === 't') return 'Outside an evolution, where t is the time, give it a value under constants'
  if (/^(ising|heisenberg|(bose)?hubbard|tv)$/.test(spelling(name)))
    return `A named Hamiltonian stands outside formulas, as {kind: ${name}, …}`
  const meant = known.find((other) => spelling(other) === spelling(name)) ?? otherNames.get(spelling(name))
  const define = /^[ijk]$/.test(name)
    ? `Run over it, as in sum(… for ${name} in sites). The imaginary unit is 1j`
    : `Give it a value under constants${own.length > 0 ? `, or use one of ${own.slice(0, 12).join(', ')}` : ''}`
  if (name.length === 1) return meant && own.includes(meant) ? `Did you mean ${meant}?` : define
  const nearest = meant ? `Did you mean ${meant}?` : suggestion(name, known)
  return nearest.endsWith('?') ? nearest : define
}

/** The operators that were last given as bare formulas are kept, since a run asks for them again at each step. */
const KEPT_TEXTS = 1024

export class Formulas {
  private readonly builtins: ReadonlyMap<string, Builtin>
  private readonly constants = new Map<string, Value>()
  private readonly ofTexts = new Map<string, Expression>()
  private readonly ofNodes = new WeakMap<object, Expression>()
  /** The steps of the evaluation under way. */
  private steps: number | undefined

  constructor(readonly context: Context) {
    this.builtins = new Map(Object.entries({ ...library, ...physics(context) }))
    this.together(() => this.define(context.constants ?? {}))
  }

  /** The constants under their names in the spec, with their formulas evaluated. */
  get values(): Constants {
    const names = Object.keys(this.context.constants ?? {})
    return Object.fromEntries(names.map((name) => [name, this.constants.get(normalName(name)) as Constant]))
  }

  /** Counts all the formulas that a computation evaluates towards one limit. */
  together<A>(compute: () => A): A {
    if (this.steps !== undefined) return compute()
    this.steps = 0
    try {
      return compute()
    } finally {
      this.steps = undefined
    }
  }

  evaluate(given: string | Formula, variables?: Variables): Evaluated {
    const formula = typeof given === 'string' ? formulaOf(given) : given
    return this.together(() => this.whole(this.value(formula, variables), 0))
  }

  /** The decoded operator, with its formulas evaluated. Without variables, one operator gives one object each time. */
  expand(operator: Operator, variables?: Variables): Expression {
    if (fromFormulas.has(operator as object)) return operator as Expression
    const compute = (): Expression =>
      this.together(() => expand(operator, (text) => this.evaluate(text, variables), this.context.space))
    if (variables || typeof operator === 'number') return compute()
    const { ofTexts, ofNodes } = this
    const expression = (typeof operator === 'string' ? ofTexts.get(operator) : ofNodes.get(operator)) ?? compute()
    if (typeof operator !== 'string') ofNodes.set(operator, expression)
    else if (ofTexts.set(operator, expression).size > KEPT_TEXTS) ofTexts.clear()
    return expression
  }

  /** Refuses a name that nothing defines, even in a branch that is never taken. */
  checkNames({ text, names }: Formula, variables?: Variables): void {
    for (const [name, { at, bound }] of names)
      if (!variables?.has(name) && !this.constants.has(name) && !this.builtins.has(name)) {
        const own = [...bound, ...(variables?.keys() ?? []), ...Object.keys(this.context.constants ?? {})]
        const remedy = remedyFor(name, own, [...this.builtins.keys()])
        failIn({ text, offset: at }, 'spec', `the name ${name.slice(0, 60)} is unknown`, remedy)
      }
  }

  private readonly spend = (steps: number): void => {
    if (((this.steps as number) += steps) > limits.formulaSteps)
      fail(
        'limit',
        `the formulas take more than ${limits.formulaSteps.toLocaleString('en-US')} steps to expand, which is the limit`,
        'Run over fewer terms, such as edges in place of all pairs, or write a product of two sums',
      )
  }

  private value(formula: Formula, variables?: Variables): Value {
    this.checkNames(formula, variables)
    this.spend(formula.text.length)
    const variable = (name: string): Value | undefined => variables?.get(name) ?? this.constants.get(name)
    const names = {
      variable,
      builtin: (name: string) => this.builtins.get(name),
      comparesOperators: this.context.comparesOperators,
    }
    return new Evaluation(formula.text, names, this.spend).run(formula.syntax)
  }

  /** A list may hold one part many times, so its entries are counted as they would be written out. */
  private whole(value: Value, depth: number): Evaluated {
    this.spend(1)
    if (isGroup(value)) fail('spec', 'this formula gives a group of names', 'Take one of them, as in group.name')
    if (depth > limits.tensorAxes)
      fail('limit', `these lists are nested deeper than the limit of ${limits.tensorAxes}`, 'Write them flatter')
    if (isNode(value)) fromFormulas.add(value)
    return isList(value) ? value.map((item) => this.whole(item, depth + 1)) : value
  }

  /** Evaluates the constants, each after those that it uses. */
  private define(given: Constants): void {
    const keys = new Map(Object.keys(given).map((key) => [normalName(key), key]))
    const define = (name: string, users: readonly string[]): void => {
      const key = keys.get(name)
      if (key === undefined || this.constants.has(name)) return
      const path = ['constants', key]
      if (users.includes(name)) fail('spec', `${key} is defined by itself`, 'Give it a number', path)
      checkLimit('formulaNesting', users.length, 'the nesting of constants', 'Define each before its uses', path)
      for (const used of within(path, () => namesIn(given[key]))) define(used, [...users, name])
      this.constants.set(
        name,
        within(path, () => mapConstant(given[key], (text) => this.evaluate(text))),
      )
    }
    for (const name of keys.keys()) define(name, [])
  }
}
