/**
 * Reductions over a workgroup of side² threads, through workgroup memory, with two barriers for up to `side` of
 * them at once: `side` threads fold `side` partial results each, and then every thread folds theirs. The order is fixed,
 * so all threads get the same bits. Each array is rewritten only after the other's barrier, so no third barrier is needed.
 */
import type { Block, Reduction } from '../../kernel/ir.ts'
import { statementsIn } from '../common/walk.ts'
import { alignedBytes } from './memory.ts'
import { operations, typeNames } from './sequential.ts'

/** Reductions of one type and one operation, which share their barriers. */
type Round = readonly Reduction[]

const suffixOf = ([{ operation, result }]: Round): string => `${operation}_${typeNames[result.type]}`

export class Reductions {
  private readonly side: number
  /** The longest round of each kind in the kernel. */
  private readonly longest = new Map<string, Round>()

  constructor(
    body: Block,
    private readonly width: number,
  ) {
    this.side = Math.sqrt(width)
    if (!Number.isInteger(this.side)) throw new Error(`a workgroup of ${width} threads is not a square`)
    for (const round of statementsIn(body).flatMap((s) => (s.kind === 'parallel' ? this.roundsOf(s.reductions) : [])))
      if (round.length > (this.longest.get(suffixOf(round))?.length ?? 0)) this.longest.set(suffixOf(round), round)
  }

  get bytes(): number {
    const sizes = [...this.longest.values()].flatMap(({ length }) => [length * this.width, length * this.side])
    return sizes.reduce((sum, words) => sum + alignedBytes(words), 0)
  }

  /** Turns each thread's partial results into the workgroup's. */
  lines(reductions: readonly Reduction[], nameOf: (reduction: Reduction) => string): string[] {
    return this.roundsOf(reductions).flatMap((round) => {
      const suffix = suffixOf(round)
      return [
        ...round.map((reduction, r) => `partials_${suffix}[${r * this.width} + thread] = ${nameOf(reduction)};`),
        `fold_${suffix}(thread, ${round.length});`,
        ...round.map((reduction, r) => `${nameOf(reduction)} = total_${suffix}(${r});`),
      ]
    })
  }

  declarations(): string[] {
    const { side, width } = this
    return [...this.longest].map(([suffix, round]) => {
      const { type } = round[0].result
      const fold = (term: (j: number) => string): string =>
        Array.from({ length: side }, (_, j) => term(j)).reduce((a, b) =>
          operations[round[0].operation]([a, b], type, type),
        )
      return `var<workgroup> partials_${suffix}: array<${typeNames[type]}, ${round.length * width}>;
var<workgroup> subtotals_${suffix}: array<${typeNames[type]}, ${round.length * side}>;
fn fold_${suffix}(thread: i32, count: i32) {
  workgroupBarrier();
  if (thread < count * ${side}) {
    let p = &partials_${suffix};
    let i = thread / ${side} * ${width} + thread % ${side};
    subtotals_${suffix}[thread] = ${fold((j) => `(*p)[i + ${j * side}]`)};
  }
  workgroupBarrier();
}
fn total_${suffix}(r: i32) -> ${typeNames[type]} {
  let p = &subtotals_${suffix};
  let i = r * ${side};
  return ${fold((j) => `(*p)[i + ${j}]`)};
}`
    })
  }

  private roundsOf(reductions: readonly Reduction[]): Round[] {
    const rounds: Reduction[][] = []
    for (const reduction of reductions) {
      const open = rounds.find((round) => round.length < this.side && suffixOf(round) === suffixOf([reduction]))
      if (open) open.push(reduction)
      else rounds.push([reduction])
    }
    return rounds
  }
}
