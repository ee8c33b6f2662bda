/**
 * Python's expressions, by recursive descent. From the loosest to the tightest:
 *
 *     a if c else b,  or,  and,  not,  comparisons and in,  + −,  * / // %,  a sign,  **,  calls and indices
 */
import { complex } from '../base/complex.ts'
import { failIn, type ErrorKind } from '../base/error.ts'
import { checkLimit, limits } from '../base/limits.ts'
import type { Argument, Clause, Link, Syntax, Target } from './syntax.ts'
import { tokensOf, type Token } from './tokens.ts'

const RELATIONS = ['==', '!=', '<', '<=', '>', '>=', 'in', 'not in'] as const
/** A formula that is pasted from Python may name a function or pi through one of these. */
const MODULES = ['np', 'numpy', 'jnp', 'math', 'cmath']
const MOST_TARGETS = 16

const shown = ({ type, text }: Token): string =>
  type === 'end' ? 'the end of the formula' : type === 'imaginary' ? `${text}j` : text.slice(0, 40)

class Parser {
  private readonly tokens: readonly Token[]
  private position = 0
  private depth = 0

  constructor(private readonly text: string) {
    this.tokens = tokensOf(text)
  }

  whole(): Syntax {
    if (this.tokens.length === 1) this.fail(0, 'the formula is empty', 'Write an operator or a number')
    const root = this.expression()
    const { type, text, at } = this.next
    if (type === 'end') return root
    if (text === ')' || text === ']') this.fail(at, `this ${text} closes no bracket`, 'Remove it, or open one')
    if (text === 'for')
      this.fail(at, 'this for is outside all brackets', 'Write sum(… for …), or "[… for …]" in quotes for a list')
    if (text === ',')
      this.fail(at, 'this comma is outside all brackets', 'Write a decimal point in a number, and a list as [a, b]')
    return this.unexpected('the end of the formula')
  }

  private get next(): Token {
    return this.tokens[this.position]
  }

  private fail(offset: number, problem: string, remedy: string, kind: ErrorKind = 'spec'): never {
    return failIn({ text: this.text, offset }, kind, problem, remedy)
  }

  private sees(sign: string, ahead = 0): boolean {
    const token = this.tokens[this.position + ahead]
    return token?.type === 'sign' && token.text === sign
  }

  private takes(sign: string): boolean {
    const words = sign === 'not in' ? 2 : 1
    const found = words === 2 ? this.sees('not') && this.sees('in', 1) : this.sees(sign)
    if (found) this.position += words
    return found
  }

  /** Refuses the token that follows a complete operand. */
  private unexpected(expected: string): never {
    const [last, { type, text, at }] = [this.tokens[this.position - 1], this.next]
    if (text === '=') this.fail(at, 'a formula assigns nothing', 'Write the right side alone, or == to compare')
    if (type === 'sign' && text !== '(' && text !== '[')
      this.fail(at, `expected ${expected}, but found ${text}`, 'Check the brackets and commas')
    if (type === 'end') this.fail(at, `expected ${expected}, but the formula ends`, 'Complete it')
    const pair = `${shown(last)} and ${shown(this.next)}`
    if (last.type === 'number' && /^[iIJ]$/.test(text))
      this.fail(at, `no sign stands between ${pair}`, `Write ${last.text}*${text}, or ${last.text}j if it is imaginary`)
    return this.fail(at, `no sign stands between ${pair}`, 'Write * for a product, or + for a sum')
  }

  private close(open: Token, sign: ')' | ']'): void {
    if (this.takes(sign)) return
    if (this.next.type !== 'end') this.unexpected(sign)
    this.fail(
      open.at,
      `this ${open.text} is never closed`,
      `Close it with ${sign}. Inside YAML's { } or [ ], put a formula that has a comma in quotes`,
    )
  }

  private deeper(): void {
    if (++this.depth <= limits.formulaNesting) return
    const problem = `the formula's nesting is deeper than the limit of ${limits.formulaNesting}`
    this.fail(this.next.at, problem, 'Write it flatter', 'limit')
  }

  private nested<A>(parse: () => A): A {
    const { depth } = this
    this.deeper()
    const result = parse()
    this.depth = depth
    return result
  }

  private chain<Sign extends string>(
    type: 'sum' | 'product' | 'comparison' | 'logic',
    signs: readonly Sign[],
    operand: () => Syntax,
  ): Syntax {
    const first = operand()
    const rest: Link<Sign>[] = []
    while (this.next.type === 'sign') {
      const { at } = this.next
      const sign = signs.find((candidate) => this.takes(candidate))
      if (!sign) break
      rest.push({ sign, at, operand: operand() })
    }
    return rest.length === 0 ? first : ({ type, at: first.at, first, rest } as Syntax)
  }

  private expression(): Syntax {
    return this.nested(() => {
      const then = this.disjunction()
      if (!this.takes('if')) return then
      const condition = this.disjunction()
      if (!this.takes('else'))
        this.fail(
          this.next.at,
          'this if has no else',
          'Write a if … else b, or put the if after the for that it filters',
        )
      return { type: 'choice', at: then.at, condition, then, otherwise: this.expression() }
    })
  }

  private disjunction(): Syntax {
    return this.chain('logic', ['or'], () => this.chain('logic', ['and'], () => this.negation()))
  }

  private negation(): Syntax {
    const { at } = this.next
    if (this.takes('not')) return { type: 'not', at, of: this.nested(() => this.negation()) }
    const term = (): Syntax => this.chain('product', ['*', '/', '//', '%'], () => this.signed())
    return this.chain('comparison', RELATIONS, () => this.chain('sum', ['+', '-'], term))
  }

  private signed(): Syntax {
    const { at } = this.next
    if (this.takes('+')) return this.nested(() => this.signed())
    if (this.takes('-')) return { type: 'negative', at, of: this.nested(() => this.signed()) }
    const base = this.nested(() => this.suffixed())
    const sign = this.next
    if (!this.takes('**')) return base
    return { type: 'power', at: sign.at, base, exponent: this.nested(() => this.signed()) }
  }

  private suffixed(): Syntax {
    for (let of = this.atom(); ; this.deeper()) {
      const token = this.next
      const { at } = token
      const isNumber = of.type === 'number'
      if (!isNumber && this.takes('(')) of = { type: 'call', at: of.at, callee: of, args: this.arguments(token) }
      else if (!isNumber && this.takes('[')) of = this.subscript(of, token)
      else if (!isNumber && this.takes('.')) of = this.member(of, at)
      else if (this.takes('†')) of = { type: 'adjoint', at, of }
      else if (token.type === 'superscript') {
        this.position++
        of = { type: 'power', at, base: of, exponent: { type: 'number', at, value: Number(token.text) } }
        if (this.sees('**') || this.sees('('))
          this.fail(at, 'it is not clear what this superscript applies to', 'Write the power with **, as in cos(x)**2')
      } else return of
    }
  }

  private member(of: Syntax, at: number): Syntax {
    const { type, text: name } = this.next
    if (type !== 'name') this.fail(at, 'no name follows this dot', 'Write * for a product')
    this.position++
    const owner = of.type === 'name' ? of.name : ''
    if (/^h\.c$/i.test(`${owner}.${name}`) && this.sees('.'))
      this.fail(of.at, 'h.c. does not say which terms it is of', 'Write adjoint(…) of those terms')
    return MODULES.includes(owner) ? { type: 'name', at: of.at, name } : { type: 'member', at: at + 1, of, name }
  }

  private subscript(of: Syntax, open: Token): Syntax {
    const bounds: Array<Syntax | undefined> = []
    do bounds.push(this.sees(':') || (bounds.length > 0 && this.sees(']')) ? undefined : this.expression())
    while (bounds.length < 3 && this.takes(':'))
    if (bounds.length === 1 && this.takes(',')) {
      const row: Syntax = { type: 'index', at: open.at, of, index: bounds[0] as Syntax }
      return this.nested(() => this.subscript(row, open))
    }
    this.close(open, ']')
    return bounds.length > 1
      ? { type: 'slice', at: open.at, of, bounds }
      : { type: 'index', at: open.at, of, index: bounds[0] as Syntax }
  }

  private arguments(open: Token): Argument[] {
    const args: Argument[] = []
    while (!this.sees(')') && this.next.type !== 'end') {
      const keyword = this.next.type === 'name' && this.sees('=', 1) ? this.next.text : undefined
      if (keyword) this.position += 2
      const value = this.expression()
      args.push({ keyword, value: this.sees('for') && args.length === 0 ? this.comprehension(value) : value })
      if (!this.takes(',')) break
    }
    this.close(open, ')')
    return args
  }

  private atom(): Syntax {
    const token = this.next
    const { type, text, at } = token
    if (type === 'end') this.fail(at, 'the formula ends too early', 'Complete it, or remove the last sign')
    this.position++
    if (type === 'name') {
      const created = (text === 'c' || text === 'b') && this.sees('(', 1) && this.takes('†')
      return { type, at, name: created ? `${text}dag` : text }
    }
    if (type === 'number' || type === 'imaginary') {
      const size = Number(text)
      if (!Number.isFinite(size)) this.fail(at, 'this number is too large', 'Keep it below 1e308')
      return { type: 'number', at, value: type === 'number' || size === 0 ? size : complex(0, size) }
    }
    if (text === '(' || text === '[') return this.bracketed(token, text === '(' ? ')' : ']')
    return this.fail(at, `expected a number, a name or a bracket, but found ${shown(token)}`, 'Remove it, or add one')
  }

  /** A list, a tuple, a comprehension, or an expression in round brackets. */
  private bracketed(open: Token, closing: ')' | ']'): Syntax {
    const items: Syntax[] = []
    let only: Syntax | undefined
    while (!this.sees(closing) && this.next.type !== 'end') {
      const item = this.expression()
      if (items.push(item) === 1 && this.sees('for')) only = this.comprehension(item)
      else if (this.takes(',')) continue
      else if (items.length === 1 && closing === ')') only = item
      break
    }
    this.close(open, closing)
    return only ?? { type: 'list', at: open.at, items }
  }

  private comprehension(item: Syntax): Syntax {
    const { depth } = this
    const clauses: Clause[] = []
    for (; ; this.deeper())
      if (this.takes('if')) clauses.push({ condition: this.disjunction() })
      else if (this.takes('for')) {
        const target = this.targets()
        if (!this.takes('in')) this.fail(this.next.at, 'this for has no in', 'Write for i in sites')
        clauses.push({ target, over: this.disjunction() })
      } else break
    this.depth = depth
    return { type: 'comprehension', at: item.at, item, clauses }
  }

  private targets(): Target {
    const parts: Target[] = []
    do {
      const token = this.next
      if (parts.length === MOST_TARGETS) this.fail(token.at, 'this for has too many names', 'Use an index', 'limit')
      if (this.takes('(') || this.takes('[')) {
        parts.push(this.nested(() => this.targets()))
        this.close(token, token.text === '(' ? ')' : ']')
      } else if (token.type === 'name') parts.push({ at: token.at, name: this.tokens[this.position++].text })
      else this.fail(token.at, `expected a name after for, but found ${shown(token)}`, 'Write for i in sites')
    } while (this.takes(','))
    return parts.length === 1 ? parts[0] : { at: parts[0].at, parts }
  }
}

export function parse(text: string): Syntax {
  checkLimit('formulaLength', text.length, 'the length of the formula', 'Write its terms as a sum(… for …)')
  return new Parser(text).whole()
}
