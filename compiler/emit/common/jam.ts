/**
 * Unroll and jam: several iterations of a parallel loop, written as one body that takes them in lockstep through its
 * inner loops. A value that several of the iterations have in common is computed once, so they share their loads.
 */
import { add } from '../../kernel/expression.ts'
import type { Block, Expr, Statement, Variable } from '../../kernel/ir.ts'
import type { Strides } from './stride.ts'
import { expressionsOf, mapStatement } from './walk.ts'

/** The iterations to take along one axis, as offsets from the value of its index. The first is 0. */
export interface Unrolling {
  readonly strides: Strides
  readonly offsets: readonly number[]
}

/** One iteration, by its offset along each axis. An axis that is still taken in lockstep has none. */
type Copy = ReadonlyArray<number | undefined>

interface Jammed {
  readonly body: Block
  /** The offset along the last axis of the iteration that a statement of the body belongs to. */
  offsetOf(statement: Statement): number
  /** The value that a variable of the original body has in each iteration. */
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

  /** The copy that computes a value on behalf of `copy`. The two agree along the axes where the value varies. */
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

  /** Declares a variable for an expression that several copies use. */
  type Share = (expr: Expr, owner: Copy, write: () => Expr) => Expr
  const unshared: Share = (_expr, _owner, write) => write()
  /** Rewrites an expression for one copy. A part that fewer than `users` copies compute goes through `share`. */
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
    if ('variable' in s)
      return { ...s, variable: variableIn(s.variable, copy), value: write(s.value, ownerOf(s.variable, copy)) }
    const expr = (x: Expr): Expr => (s.kind === 'store' ? write(x, copy) : exprIn(x, copy, 0, unshared))
    const mapped = mapStatement(s, expr, (block) => blockIn(block, copy))
    return mapped.kind === 'for' ? { ...mapped, index: variableIn(mapped.index, copy) } : mapped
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
