/** The syntax tree of a formula. `at` is the offset in the text at which an error in the node is shown. */
import type { Scalar } from '../base/complex.ts'

export type Relation = '==' | '!=' | '<' | '<=' | '>' | '>='

/** One link of a chain such as a + b − c. A chain is flat, so its length does not add to the depth of the tree. */
export interface Link<Sign extends string> {
  readonly sign: Sign
  readonly at: number
  readonly operand: Syntax
}

/** What a `for` assigns to: a name, or several targets that unpack a list. */
export type Target = { readonly at: number } & ({ readonly name: string } | { readonly parts: readonly Target[] })

export type Clause = { readonly target: Target; readonly over: Syntax } | { readonly condition: Syntax }

export interface Argument {
  readonly keyword?: string
  readonly value: Syntax
}

export type Syntax = { readonly at: number } & Readonly<
  | { type: 'number'; value: Scalar }
  | { type: 'name'; name: string }
  | { type: 'negative' | 'not' | 'adjoint'; of: Syntax }
  | { type: 'sum'; first: Syntax; rest: ReadonlyArray<Link<'+' | '-'>> }
  | { type: 'product'; first: Syntax; rest: ReadonlyArray<Link<'*' | '/' | '//' | '%'>> }
  | { type: 'comparison'; first: Syntax; rest: ReadonlyArray<Link<Relation | 'in' | 'not in'>> }
  | { type: 'logic'; first: Syntax; rest: ReadonlyArray<Link<'and' | 'or'>> }
  | { type: 'power'; base: Syntax; exponent: Syntax }
  | { type: 'choice'; condition: Syntax; then: Syntax; otherwise: Syntax }
  | { type: 'call'; callee: Syntax; args: readonly Argument[] }
  | { type: 'index'; of: Syntax; index: Syntax }
  | { type: 'slice'; of: Syntax; bounds: ReadonlyArray<Syntax | undefined> }
  | { type: 'member'; of: Syntax; name: string }
  | { type: 'list'; items: readonly Syntax[] }
  | { type: 'comprehension'; item: Syntax; clauses: readonly Clause[] }
>

export type SyntaxOf<T extends Syntax['type']> = Extract<Syntax, { type: T }>

function partsOf(node: Exclude<Syntax, { type: 'comprehension' }>): ReadonlyArray<Syntax | undefined> {
  if ('rest' in node) return [node.first, ...node.rest.map(({ operand }) => operand)]
  switch (node.type) {
    case 'number':
    case 'name':
      return []
    case 'power':
      return [node.base, node.exponent]
    case 'choice':
      return [node.then, node.condition, node.otherwise]
    case 'call':
      return [node.callee, ...node.args.map(({ value }) => value)]
    case 'index':
      return [node.of, node.index]
    case 'slice':
      return [node.of, ...node.bounds]
    case 'list':
      return node.items
    default:
      return [node.of]
  }
}

const namesOf = (target: Target): string[] => ('name' in target ? [target.name] : target.parts.flatMap(namesOf))

export interface Use {
  readonly at: number
  /** The variables of the `for` clauses around the name. */
  readonly bound: ReadonlySet<string>
}

/** The names that no `for` binds, each with its first use. */
export function freeNames(root: Syntax): Map<string, Use> {
  const free = new Map<string, Use>()
  function visit(node: Syntax | undefined, outer: ReadonlySet<string>): void {
    if (node?.type === 'name') {
      if (!outer.has(node.name) && !free.has(node.name)) free.set(node.name, { at: node.at, bound: outer })
    } else if (node?.type === 'comprehension') {
      let bound = outer
      for (const clause of node.clauses) {
        visit('over' in clause ? clause.over : clause.condition, bound)
        if ('target' in clause) bound = new Set([...bound, ...namesOf(clause.target)])
      }
      visit(node.item, bound)
    } else if (node) for (const part of partsOf(node)) visit(part, outer)
  }
  visit(root, new Set())
  return free
}
