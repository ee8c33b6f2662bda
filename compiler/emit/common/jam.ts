/**
 * Unroll and jam: several iterations of a parallel loop, written as one body that takes them in lockstep through its
 * inner loops. A value is computed once for each iteration that it can tell apart, so the copies share their loads.
 */
import { add } from '../../kernel/expression.ts'
import type { Block, Expr, Statement, Variable } from '../../kernel/ir.ts'
import type { Strides } from './stride.ts'
import { expressionsOf } from './walk.ts'

/** The iterations to take along one axis, as offsets from the value of its index. The first is 0. */
export interface Unrolling {
  readonly strides: Strides
  readonly offsets: readonly number[]
}

/** One iteration, by its offset along each axis. An axis that is still taken in lockstep has none. */
type Copy = ReadonlyArray<number | undefined>

export interface Jammed {
  readonly body: Block
  /** The offset along the last axis of the iteration that a statement of the body belongs to. */
  offsetOf(statement: Statement): number
  /** A variable of the original body, in each iteration. */
  copiesOf(variable: Variable): Array<{ value: Expr; offset: number }>
}

export function jam(body: Block, axes: readonly Unrolling[]): Jammed {
  const renamed = new Map<Variable, Map<string, Variable>>()
  const offsets = new Map<Statement, number>()
  const lockstep: Copy = axes.map(() => undefined)

  /** Splits a copy along the axes that pass a test. */
  const split = (copy: Copy, along: (strides: Strides) => boolean): Copy[] =>
    axes.reduce<Copy[]>(
      (copies, axis, i) =>
        copy[i] === undefined && along(axis.strides)
          ? copies.flatMap((each) => axis.offsets.map((offset) => each.with(i, offset)))
          : copies,
      [copy],
    )

  /** The copy that computes a value for this one: they agree along the axes where the value varies. */
  const ownerOf = (expr: Expr, copy: Copy): Copy =>
    axes.map(({ strides }, i) => (strides(expr) === undefined ? (copy[i] ?? 0) : 0))

  /** The number of copies that compute a value. */
  const ownersOf = (expr: Expr): number =>
    axes.reduce((count, axis) => count * (axis.strides(expr) === undefined ? axis.offsets.length : 1), 1)

  const once = <K, V>(table: Map<K, Map<string, V>>, key: K, copy: Copy, make: () => V): V => {
    const byCopy = table.get(key) ?? new Map<string, V>()
    const value = byCopy.get(copy.join()) ?? make()
    table.set(key, byCopy.set(copy.join(), value))
    return value
  }

  const variableIn = (variable: Variable, copy: Copy): Variable => {
    const owner = ownerOf(variable, copy)
    if (owner.every((offset) => offset === 0)) return variable
    return once(renamed, variable, owner, () => ({ ...variable }))
  }

  /** An expression in one copy. `share` may name a part that fewer than `users` copies compute. */
  type Share = (expr: Expr, owner: Copy, write: () => Expr) => Expr
  const unshared: Share = (_expr, _owner, write) => write()
  const exprIn = (expr: Expr, copy: Copy, users: number, share: Share): Expr => {
    if (expr.kind === 'literal') return expr
    const [owner, owners] = [ownerOf(expr, copy), ownersOf(expr)]
    const shift = axes.reduce((sum, { strides }, i) => sum + (strides(expr) ?? 0) * (copy[i] ?? 0), 0)
    const write = (): Expr =>
      expr.kind === 'variable'
        ? variableIn(expr, owner)
        : expr.kind === 'load'
          ? { ...expr, index: exprIn(expr.index, owner, owners, share) }
          : { ...expr, args: expr.args.map((arg) => exprIn(arg, owner, owners, share)) }
    const value = owners < users && expr.kind !== 'variable' ? share(expr, owner, write) : write()
    return shift === 0 ? value : add(value, shift)
  }

  const statementIn = (s: Statement, copy: Copy, write: (expr: Expr, copy: Copy) => Expr): Statement => {
    const plain = (expr: Expr): Expr => exprIn(expr, copy, 0, unshared)
    switch (s.kind) {
      case 'declare':
      case 'assign':
        return { ...s, variable: variableIn(s.variable, copy), value: write(s.value, ownerOf(s.variable, copy)) }
      case 'store':
        return { ...s, index: write(s.index, copy), value: write(s.value, copy) }
      case 'if':
        return {
          ...s,
          condition: plain(s.condition),
          then: blockIn(s.then, copy),
          otherwise: blockIn(s.otherwise, copy),
        }
      case 'for':
        return {
          ...s,
          index: variableIn(s.index, copy),
          from: plain(s.from),
          to: plain(s.to),
          body: blockIn(s.body, copy),
        }
      case 'while':
        return { ...s, condition: plain(s.condition), body: blockIn(s.body, copy) }
      case 'parallel':
        throw new Error('parallel loops do not nest')
    }
  }

  const blockIn = (block: Block, within: Copy): Block => {
    const written: Statement[] = []
    const push = (statement: Statement, copy: Copy): void => {
      offsets.set(statement, copy.at(-1) ?? 0)
      written.push(statement)
    }
    for (const s of block) {
      const shared = new Map<Expr, Map<string, Variable>>()
      const share: Share = (expr, owner, write) =>
        once(shared, expr, owner, () => {
          const variable: Variable = { kind: 'variable', type: expr.type, name: 'shared' }
          push({ kind: 'declare', variable, value: write(), mutable: false }, owner)
          return variable
        })
      const copies = split(within, (strides) =>
        'variable' in s ? strides(s.variable) === undefined : expressionsOf(s).some((expr) => strides(expr) !== 0),
      )
      for (const copy of copies)
        push(
          statementIn(s, copy, (expr, of) => exprIn(expr, of, copies.length, share)),
          copy,
        )
    }
    return written
  }

  return {
    body: blockIn(body, lockstep),
    offsetOf: (statement) => offsets.get(statement) ?? 0,
    copiesOf: (variable) =>
      split(lockstep, () => true).map((copy) => ({
        value: exprIn(variable, copy, 0, unshared),
        offset: copy.at(-1) ?? 0,
      })),
  }
}
