/**
 * How an item is spread over a GPU. Threads that exchange nothing need not be in one workgroup, so code that has no
 * barrier and no reduction runs on as many workgroups as its widest loop fills.
 *
 * A kernel that is launched as one item would leave the rest of the GPU idle. Its statements are sorted into phases, each
 * as early as the memory that it uses allows, and each phase is a dispatch. The kernel's scratch lies in the arena, which
 * keeps its contents from one phase to the next.
 */
import { valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Kernel, Memory, Statement, Variable } from '../../kernel/ir.ts'
import { expressionsOf, operandsOf, statementsIn, usedBy } from '../common/walk.ts'
import { placeBarriers } from './barriers.ts'
import { holdsParallel, nonUniformIn } from './uniformity.ts'

/** The two parts of a phase are independent. */
export interface Phase {
  /** The code that all workgroups of an item share. */
  readonly spread: Block
  /** The code that the item's first workgroup runs by itself. */
  readonly gathered: Block
}

function exchangesNothing(body: Block): boolean {
  const nonUniform = nonUniformIn(body)
  const exchanges = (s: Statement): boolean =>
    s.kind === 'parallel' ? s.reductions.length > 0 : holdsParallel(s) && expressionsOf(s).some(nonUniform)
  if (statementsIn(body).some(exchanges)) return false
  const { before, beforeRetest } = placeBarriers(body, () => 'storage', nonUniform)
  return [...before.values(), ...beforeRetest.values()].every((spaces) => spaces.length === 0)
}

const declaredBy = (s: Statement): Variable[] =>
  s.kind === 'declare' ? [s.variable] : s.kind === 'parallel' ? s.reductions.map(({ result }) => result) : []

/** Cuts a block wherever no variable lives across the cut. */
function pieces(block: Block): Block[] {
  const lastUse = new Map(block.flatMap((s, n) => usedBy(s).variables.map((variable) => [variable, n] as const)))
  const all: Statement[][] = []
  let reach = -1
  block.forEach((s, n) => {
    if (n > reach) all.push([])
    all[all.length - 1].push(s)
    reach = Math.max(reach, ...declaredBy(s).map((variable) => lastUse.get(variable) ?? n))
  })
  return all
}

/** The least and the greatest value of an index. */
type Range = readonly [number, number]
const ANYWHERE: Range = [-Infinity, Infinity]

interface Access {
  readonly memory: Memory
  readonly writes: boolean
  readonly range: Range
}

function accessesOf(block: Block): Access[] {
  const statements = statementsIn(block)
  const axes = statements.flatMap((s) => (s.kind === 'parallel' ? s.axes : []))
  const extents = new Map(axes.map(({ index, extent }) => [index, valueOf(extent)]))
  function rangeOf(index: Expr): Range {
    if (index.kind === 'literal') return [index.value, index.value]
    const extent = index.kind === 'variable' && extents.get(index)
    if (extent) return [0, extent - 1]
    if (index.kind !== 'apply' || (index.operation !== 'add' && index.operation !== 'mul')) return ANYWHERE
    const [[a, b], [c, d]] = index.args.map(rangeOf)
    return index.operation === 'add' ? [a + c, b + d] : a >= 0 && c >= 0 ? [a * c, b * d] : ANYWHERE
  }
  const readsOf = (expr: Expr): Access[] => [
    ...(expr.kind === 'load' ? [{ memory: expr.memory, writes: false, range: rangeOf(expr.index) }] : []),
    ...operandsOf(expr).flatMap(readsOf),
  ]
  return statements.flatMap((s) => [
    ...(s.kind === 'store' ? [{ memory: s.memory, writes: true, range: rangeOf(s.index) }] : []),
    ...expressionsOf(s).flatMap(readsOf),
  ])
}

const conflict = (a: Access, b: Access): boolean =>
  a.memory === b.memory && (a.writes || b.writes) && a.range[0] <= b.range[1] && b.range[0] <= a.range[1]

export function phasesOf({ body, memories, alone }: Kernel): Phase[] {
  if (!alone) {
    const spreads = memories.every(({ kind }) => kind !== 'scratch') && exchangesNothing(body)
    return [spreads ? { spread: body, gathered: [] } : { spread: [], gathered: body }]
  }
  const phases: { spread: Statement[]; gathered: Statement[] }[] = []
  const placed: { phase: number; spreads: boolean; accesses: Access[] }[] = []
  for (const piece of pieces(body)) {
    const hasAxes = statementsIn(piece).some((s) => s.kind === 'parallel' && s.axes.length > 0)
    const [spreads, accesses] = [hasAxes && exchangesNothing(piece), accessesOf(piece)]
    // Within one workgroup a barrier is enough, and otherwise the piece waits for the next dispatch.
    const phase = placed
      .filter((earlier) => earlier.accesses.some((a) => accesses.some((b) => conflict(a, b))))
      .reduce((least, earlier) => Math.max(least, earlier.phase + Number(spreads || earlier.spreads)), 0)
    placed.push({ phase, spreads, accesses })
    phases[phase] ??= { spread: [], gathered: [] }
    phases[phase][spreads ? 'spread' : 'gathered'].push(...piece)
  }
  return phases
}
