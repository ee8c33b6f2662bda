/**
 * Evaluates a syntax tree. Names are looked up in maps and values are plain data, so a formula reaches nothing of
 * JavaScript. There are no definitions and no open-ended loops, and all work is counted towards one limit.
 */
import { suggestion } from '../base/codec.ts'
import { toComplex } from '../base/complex.ts'
import { fail, failIn, KetgraphError } from '../base/error.ts'
import type { Expression } from '../operator/operator.ts'
import { involution, negative, powerOf, productOf, sumOf } from './algebra.ts'
import { compared, connected, remainderOf } from './conditions.ts'
import { isTrue, range, STEPS_OF_A_NODE, type Builtin, type Spend } from './library.ts'
import { divided, over, times } from './numbers.ts'
import type { Argument, Clause, Relation, Syntax, SyntaxOf, Target } from './syntax.ts'
import { asList, asReal, asTerm, asWhole, describe, isGroup, isList, isNode, isNumber, type Value } from './value.ts'

/** A variable or a constant hides a builtin of the same name. */
export interface Names {
  variable(name: string): Value | undefined
  builtin(name: string): Builtin | undefined
  /** Whether operators may be compared, as in a constraint. */
  readonly comparesOperators?: boolean
}

const orders = {
  '<': (a: number, b: number) => a < b,
  '<=': (a: number, b: number) => a <= b,
  '>': (a: number, b: number) => a > b,
  '>=': (a: number, b: number) => a >= b,
}

const usageOf = (name: string, { parameters = [] }: Builtin): string =>
  `${name}(${parameters.filter((parameter) => !parameter.endsWith('?')).join(', ')})`

export class Evaluation {
  private readonly locals = new Map<string, Value | undefined>()
  /** The offset of the operation under way, at which an error is shown. */
  private at = 0

  constructor(
    private readonly text: string,
    private readonly names: Names,
    private readonly spend: Spend,
  ) {}

  run(root: Syntax): Value {
    try {
      return this.value(root)
    } catch (error) {
      if (!(error instanceof KetgraphError) || error.excerpt) throw error
      const loop = [...this.locals].flatMap(([name, x]) => (typeof x === 'number' ? [`${name} = ${x}`] : []))
      const when = loop.length > 0 && error.kind !== 'limit' ? ` (at ${loop.slice(0, 8).join(', ')})` : ''
      return failIn({ text: this.text, offset: this.at }, error.kind, error.problem + when, error.remedy)
    }
  }

  private value(node: Syntax): Value {
    this.at = node.at
    this.spend(1)
    switch (node.type) {
      case 'number':
        return node.value
      case 'name':
        return this.variable(node.name) ?? this.alone(node.name)
      case 'negative':
        return this.made(negative(this.term(node.of, 'what follows a minus')))
      case 'adjoint':
        return this.made(involution('adjoint', this.term(node.of, 'what stands before a †')))
      case 'not': {
        const of = this.operand(node.of, node.at)
        return isNode(of) ? connected('not', [of]) : Number(!isTrue(of))
      }
      case 'sum':
        return this.sum(node)
      case 'product':
        return this.product(node)
      case 'power': {
        const base = this.term(node.base, 'the base of a power')
        return this.made(powerOf(base, this.term(node.exponent, 'an exponent', node.at)))
      }
      case 'comparison':
        return this.comparison(node)
      case 'logic':
        return this.logic(node)
      case 'choice':
        return this.value(isTrue(this.operand(node.condition)) ? node.then : node.otherwise)
      case 'call':
        return this.call(node)
      case 'index':
        return this.entry(node)
      case 'slice':
        return this.slice(node)
      case 'member': {
        const group = this.operand(node.of, node.at)
        if (!isGroup(group))
          fail('spec', `${describe(group)} has no parts with names`, 'Write * for a product, or call a function f(x)')
        const names = (): string => suggestion(node.name, [...group.keys()])
        return group.get(node.name) ?? fail('spec', `this group has no ${node.name}`, names())
      }
      case 'list':
        this.spend(STEPS_OF_A_NODE)
        return node.items.map((item) => this.value(item))
      case 'comprehension': {
        const items: Value[] = []
        this.loop(node.clauses, 0, () => items.push(this.value(node.item)))
        this.spend(STEPS_OF_A_NODE)
        return items
      }
    }
  }

  /** Evaluates a node, and shows an error in the use of its value at `at`. */
  private operand(node: Syntax, at = node.at): Value {
    const value = this.value(node)
    this.at = at
    return value
  }

  private term(node: Syntax, what: string, at?: number): Expression {
    return asTerm(this.operand(node, at), what)
  }

  private made(result: Expression): Expression {
    if (isNode(result) && !('site' in result)) this.spend(STEPS_OF_A_NODE)
    return result
  }

  private variable(name: string): Value | undefined {
    return this.locals.get(name) ?? this.names.variable(name)
  }

  private alone(name: string): Value {
    const builtin = this.names.builtin(name) as Builtin
    const remedy = `Write ${usageOf(name, builtin)}, or give ${name} a value under constants`
    return builtin.value?.() ?? fail('spec', `${name} needs its arguments in round brackets`, remedy)
  }

  private sum({ first, rest }: SyntaxOf<'sum'>): Value {
    const head = this.operand(first)
    if (isList(head) && rest.every(({ sign }) => sign === '+')) {
      const lists = [head, ...rest.map(({ operand }) => asList(this.operand(operand), 'what is joined to a list'))]
      for (const list of lists) this.spend(list.length)
      return lists.flat(1)
    }
    const terms = [asTerm(head, 'a term')]
    for (const { sign, operand } of rest) {
      const term = this.term(operand, 'a term')
      terms.push(sign === '+' ? term : this.made(negative(term)))
    }
    return this.made(sumOf(terms))
  }

  private product({ first, rest }: SyntaxOf<'product'>): Value {
    let factors = [this.term(first, 'a factor')]
    for (const { sign, at, operand } of rest) {
      const right = this.term(operand, 'a factor', at)
      const [left] = factors
      if (sign === '//' || sign === '%') factors = [this.division(sign, productOf(factors), right)]
      else if (factors.length === 1 && isNumber(left) && isNumber(right))
        factors[0] = sign === '*' ? times(left, right) : over(left, right)
      else factors.push(sign === '*' ? right : isNumber(right) ? over(1, right) : powerOf(right, -1))
    }
    return factors.length === 1 ? factors[0] : this.made(productOf(factors))
  }

  private division(sign: '//' | '%', left: Expression, right: Expression): Expression {
    if (sign === '%' && (isNode(left) || isNode(right))) return remainderOf(left, right, this.names.comparesOperators)
    const { quotient, remainder } = divided(asReal(left, `each side of ${sign}`), asReal(right, `each side of ${sign}`))
    return sign === '%' ? remainder : quotient
  }

  private equal(a: Value, b: Value): boolean {
    this.spend(1)
    if (typeof a === 'number' && typeof b === 'number') return a === b
    if (isList(a) && isList(b)) return a.length === b.length && a.every((item, n) => this.equal(item, b[n]))
    if (!isNumber(a) || !isNumber(b))
      fail('spec', `${describe(a)} cannot be compared with ${describe(b)}`, 'Compare numbers, or lists of numbers')
    return toComplex(a).re === toComplex(b).re && toComplex(a).im === toComplex(b).im
  }

  private relation(sign: Relation | 'in' | 'not in', left: Value, right: Value): Expression {
    if (sign === 'in' || sign === 'not in') {
      const items = asList(right, 'what follows in')
      if (!isNode(left)) return Number(items.some((item) => this.equal(left, item)) === (sign === 'in'))
      this.spend(STEPS_OF_A_NODE * items.length)
      const each = items.map((item) =>
        compared(sign === 'in' ? '==' : '!=', left, asTerm(item, 'each entry'), this.names.comparesOperators),
      )
      return connected(sign === 'in' ? 'or' : 'and', each)
    }
    const what = `each side of ${sign}`
    if (isNode(left) || isNode(right))
      return this.made(compared(sign, asTerm(left, what), asTerm(right, what), this.names.comparesOperators))
    if (sign === '==' || sign === '!=') return Number(this.equal(left, right) === (sign === '=='))
    return Number(orders[sign](asReal(left, what), asReal(right, what)))
  }

  /** a < b < c is a < b and b < c. */
  private comparison({ first, rest }: SyntaxOf<'comparison'>): Value {
    const open: Expression[] = []
    let left = this.value(first)
    for (const { sign, at, operand } of rest) {
      const right = this.operand(operand, at)
      const holds = this.relation(sign, left, right)
      if (holds === 0) return 0
      if (isNode(holds)) open.push(holds)
      left = right
    }
    return open.length > 1 ? connected('and', open) : (open[0] ?? 1)
  }

  private logic({ first, rest }: SyntaxOf<'logic'>): Value {
    const [{ sign }] = rest
    const open: Expression[] = []
    let last: Value = 0
    for (const operand of [first, ...rest.map((link) => link.operand)]) {
      last = this.operand(operand)
      if (isNode(last)) open.push(last)
      else if (isTrue(last) === (sign === 'or')) return last
    }
    return open.length > 0 ? this.made(connected(sign, open)) : last
  }

  private call({ at, callee, args }: SyntaxOf<'call'>): Value {
    const name = callee.type === 'name' ? callee.name : undefined
    const builtin = name === undefined ? undefined : this.names.builtin(name)
    if (name === undefined || !builtin?.call || this.variable(name) !== undefined) {
      const value = this.operand(callee)
      const remedy = builtin?.call
        ? `Give the constant or the variable another name, since it hides ${usageOf(name as string, builtin)}`
        : isList(value)
          ? 'Take an entry with square brackets'
          : 'Write * before the bracket for a product'
      fail('spec', `${name ?? 'this'} is ${describe(value)}, and no function`, remedy)
    }
    const values = args.map(({ value }) => this.operand(value, at))
    const result = builtin.call(this.arranged(name, builtin, args, values), this.spend)
    return isNode(result) ? this.made(result) : result
  }

  /** The arguments in the order of the parameters. */
  private arranged(name: string, builtin: Builtin, args: readonly Argument[], values: Value[]): readonly Value[] {
    const { parameters = [] } = builtin
    const most = parameters[0].endsWith('…') ? Infinity : parameters.length
    const isShort = values.length < parameters.length && !parameters[values.length].endsWith('?')
    if (values.length > most || isShort) {
      const count = `${values.length} argument${values.length === 1 ? '' : 's'}`
      fail('spec', `${name} does not take ${count}`, `Write ${usageOf(name, builtin)}`)
    }
    if (args.every(({ keyword }) => keyword === undefined)) return values
    const names = parameters.map((parameter) => parameter.replace('?', ''))
    const places = args.map(({ keyword }, n) => (keyword === undefined ? n : names.indexOf(keyword)))
    return values.map(
      (_, n) =>
        values[places.indexOf(n)] ??
        fail('spec', `these names do not fit the arguments of ${name}`, `Write ${name}(${names.join(', ')})`),
    )
  }

  private entry({ at, of, index }: SyntaxOf<'index'>): Value {
    const isFunction = of.type === 'name' && this.variable(of.name) === undefined && !this.names.builtin(of.name)?.value
    if (isFunction) this.operand(of)
    const list = this.operand(of, at)
    if (!isList(list)) fail('spec', `${describe(list)} has no entries`, 'Write * before the bracket for a product')
    const n = asWhole(this.operand(index), 'an index')
    return list.at(n) ?? fail('spec', `there is no entry ${n} in a list of ${list.length}`, 'Count the entries from 0')
  }

  private slice({ at, of, bounds }: SyntaxOf<'slice'>): Value {
    const list = asList(this.operand(of, at), 'what is sliced')
    const [start, stop, step = 1] = bounds.map((bound) => bound && asWhole(this.operand(bound), 'a bound of a slice'))
    const [low, high] = step < 0 ? [-1, list.length - 1] : [0, list.length]
    const clamped = (bound: number): number => Math.max(low, Math.min(high, bound < 0 ? bound + list.length : bound))
    const [from, to] = step < 0 ? [high, low] : [low, high]
    const ends = [start === undefined ? from : clamped(start), stop === undefined ? to : clamped(stop)]
    return range(ends[0], ends[1], step, this.spend).map((n) => list[n])
  }

  private loop(clauses: readonly Clause[], index: number, body: () => void): void {
    const clause = clauses[index]
    if (!clause) return body()
    if ('condition' in clause) {
      if (isTrue(this.operand(clause.condition))) this.loop(clauses, index + 1, body)
      return
    }
    const items = asList(this.operand(clause.over), 'what a for runs over')
    const outer = this.saved(clause.target)
    for (const item of items) {
      this.assign(clause.target, item)
      this.loop(clauses, index + 1, body)
    }
    for (const [name, value] of outer) this.locals.set(name, value)
  }

  private saved(target: Target): Array<readonly [string, Value | undefined]> {
    this.spend(1)
    return 'name' in target ? [[target.name, this.locals.get(target.name)]] : target.parts.flatMap((t) => this.saved(t))
  }

  private assign(target: Target, value: Value): void {
    this.spend(1)
    if ('name' in target) return void this.locals.set(target.name, value)
    const { parts } = target
    if (!isList(value) || value.length !== parts.length) {
      this.at = target.at
      const entry = isList(value) ? `has ${value.length} parts` : `is ${describe(value)}`
      fail(
        'spec',
        `there are ${parts.length} names, and the entry ${entry}`,
        'Write for i in sites, or for i, j in edges',
      )
    }
    parts.forEach((part, n) => this.assign(part, value[n]))
  }
}
