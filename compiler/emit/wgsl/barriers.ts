/**
 * Places the barriers of a workgroup. Two accesses to one memory need a barrier between them if one of them writes,
 * unless each element is surely touched by the same thread both times. A barrier orders one address space.
 */
import { at, int } from '../../kernel/expression.ts'
import type { Block, Expr, Memory, Statement } from '../../kernel/ir.ts'
import type { Parallel } from '../common/printer.ts'
import { childrenOf, expressionsOf } from '../common/walk.ts'
import { holdsParallel, isWritable } from './uniformity.ts'

export type AddressSpace = 'workgroup' | 'storage'

/** The thread that accesses an element: thread 0, the thread given by the element's index modulo the width, or any. */
type Accessor = 'first' | 'owner' | 'any'

interface Access {
  readonly memory: Memory
  readonly writes: boolean
  readonly by: Accessor
}

export interface Barriers {
  readonly before: ReadonlyMap<Statement, readonly AddressSpace[]>
  /** The barriers at the end of the body of a `while`, before its next test. */
  readonly beforeRetest: ReadonlyMap<Statement, readonly AddressSpace[]>
}

const sameAccess = (a: Access, b: Access): boolean => a.memory === b.memory && a.writes === b.writes && a.by === b.by

const conflict = (a: Access, b: Access): boolean =>
  a.memory === b.memory && (a.writes || b.writes) && (a.by !== b.by || a.by === 'any')

function union(known: readonly Access[], more: readonly Access[]): Access[] {
  const all = [...known]
  for (const access of more) if (!all.some((other) => sameAccess(access, other))) all.push(access)
  return all
}

function sameIndex(a: Expr, b: Expr): boolean {
  if (a.kind === 'literal' && b.kind === 'literal') return a.value === b.value
  if (a.kind !== 'apply' || b.kind !== 'apply') return a === b
  return a.operation === b.operation && a.args.every((arg, i) => sameIndex(arg, b.args[i]))
}

function accessorIn({ axes }: Parallel): (index: Expr) => Accessor {
  const flat = axes.reduce((row, { index, extent }) => at(row, extent, index), int(0))
  return (index) => (axes.length === 0 ? 'first' : sameIndex(index, flat) ? 'owner' : 'any')
}

function readsOf(expr: Expr, by: (index: Expr) => Accessor): Access[] {
  if (expr.kind === 'apply') return expr.args.flatMap((arg) => readsOf(arg, by))
  if (expr.kind !== 'load') return []
  const own = isWritable(expr.memory) ? [{ memory: expr.memory, writes: false, by: by(expr.index) }] : []
  return [...own, ...readsOf(expr.index, by)]
}

function accessesOf(s: Statement, by: (index: Expr) => Accessor): Access[] {
  return union(s.kind === 'store' ? [{ memory: s.memory, writes: true, by: by(s.index) }] : [], [
    ...expressionsOf(s).flatMap((expr) => readsOf(expr, by)),
    ...childrenOf(s).flatMap((inner) => accessesOf(inner, by)),
  ])
}

const anyThread = (): Accessor => 'any'

/** Reductions, and control flow on non-uniform values, pass through workgroup memory, and so include its barrier. */
export function placeBarriers(
  body: Block,
  spaceOf: (memory: Memory) => AddressSpace,
  nonUniform: (expr: Expr) => boolean,
): Barriers {
  const before = new Map<Statement, AddressSpace[]>()
  const beforeRetest = new Map<Statement, AddressSpace[]>()

  const outside = (spaces: readonly AddressSpace[], accesses: readonly Access[]): Access[] =>
    accesses.filter(({ memory }) => !spaces.includes(spaceOf(memory)))

  /** `pending` are the accesses since the last barrier. Gives those after the statement, leaving out its inner blocks. */
  function pass(s: Statement, pending: readonly Access[], barriers: Map<Statement, AddressSpace[]>): Access[] {
    const controls = s.kind !== 'parallel' && holdsParallel(s)
    const accesses = controls
      ? expressionsOf(s).flatMap((expr) => readsOf(expr, anyThread))
      : accessesOf(s, s.kind === 'parallel' ? accessorIn(s) : anyThread)
    const clashing = accesses.filter((access) => pending.some((earlier) => conflict(access, earlier)))
    const spaces = [...new Set(clashing.map(({ memory }) => spaceOf(memory)))]
    barriers.set(s, spaces)
    const hasBarrier = s.kind === 'parallel' ? s.reductions.length > 0 : controls && expressionsOf(s).some(nonUniform)
    return outside(hasBarrier ? ['workgroup'] : [], union(outside(spaces, pending), accesses))
  }

  function visit(block: Block, entering: readonly Access[]): readonly Access[] {
    return block.reduce((earlier, s) => {
      let pending = pass(s, earlier, before)
      if (s.kind === 'parallel' || !holdsParallel(s)) return pending
      if (s.kind === 'if') return union(visit(s.then, pending), visit(s.otherwise, pending))
      // A loop's body follows what came before the loop, and also itself.
      for (let known = -1; known < pending.length;) {
        known = pending.length
        const leaving = visit(childrenOf(s), pending)
        pending = union(pending, s.kind === 'while' ? pass(s, leaving, beforeRetest) : leaving)
      }
      return pending
    }, entering)
  }

  visit(body, [])
  return { before, beforeRetest }
}
