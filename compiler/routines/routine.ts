/** Builds a kernel that runs a model, with the kernel that prepares its weights. */
import type { ModelGraph } from '../frontend/types.ts'
import { size } from '../graph/facts.ts'
import { withCheapestEliminations } from '../graph/matrices.ts'
import type { Node } from '../graph/node.ts'
import { split } from '../graph/split.ts'
import type { Walker, WalkerOptions } from '../incremental/ratios.ts'
import { chainLanes, walkerLanes, writeWalker } from '../incremental/walker.ts'
import { Builder } from '../kernel/builder.ts'
import { add, at, load, min, sub } from '../kernel/expression.ts'
import type { Expr, Target, Kernel } from '../kernel/ir.ts'
import { pair, type Pair } from '../kernel/pair.ts'
import { bounded } from '../lower/position.ts'
import { writeProgram } from '../lower/program.ts'
import type { Scope } from '../lower/scope.ts'
import { sourcesOf, type Configurations } from '../lower/sources.ts'
import { Weights } from '../lower/weights.ts'

/**
 * A kernel that runs a model. It reads the buffer `weights`, which `prepare` fills, as one item, from the buffer
 * `parameters` whenever they change: all that depends on parameters alone is computed there.
 */
export interface Routine {
  readonly kernel: Kernel
  readonly prepare: Kernel
  readonly weightsLength: number
  /** How many configurations, or chains, one item takes. */
  readonly perItem: number
}

export interface ModelWriter extends Scope {
  /** The number of configurations, or chains, in the launch. */
  readonly count: Expr
  /** How many moves a walker takes at once. */
  readonly lanes: number
  /** How many chains a sampler should take at once, if it moves at most `width` sites. */
  chainLanes(width: number): number
  walker(options: WalkerOptions): Walker
  /** Evaluates nodes in full, collectively. Their elements are for use in a parallel loop. */
  evaluate(roots: readonly Node[], lanes: number, at: Configurations): Array<(lane: Expr, index: Expr) => Pair>
}

/** `write` gives the number of configurations, or chains, that an item takes. */
export function buildRoutine(
  name: string,
  model: ModelGraph,
  target: Target,
  write: (k: Builder, net: ModelWriter) => number,
): Routine {
  const k = new Builder(name)
  const scope: Scope = { k, target, space: model.space, shared: new Weights(k) }
  const perItem = write(k, {
    ...scope,
    count: k.uniform('count', 'int'),
    get lanes(): number {
      return walkerLanes(scope, model.logPsi).lanes
    },
    chainLanes: (width) => chainLanes(scope, model.logPsi, width),
    walker: (options) => writeWalker(scope, model.logPsi, options),
    evaluate: (roots, lanes, configurations) => {
      const planes = withCheapestEliminations(roots.map(split).flatMap(({ re, im }) => [re, im]))
      const batch = { lanes, innermost: true }
      const sources = sourcesOf(k, model.space, batch, planes)
      sources.write(configurations)
      const readers = writeProgram(scope, planes, { batch, given: sources.given })
      return roots.map((root, i) => (lane, index) => {
        const position = bounded(index, size(root))
        return pair(readers[2 * i](position, lane), readers[2 * i + 1](position, lane))
      })
    },
  })
  const prepare = scope.shared.preparation(`${name}Weights`, model.layout, target)
  return { kernel: k.finish(), prepare, weightsLength: scope.shared.length, perItem }
}

/** Binds the buffer `configurations`, from the row `first`. A lane past the last row repeats that row. */
export function itemConfigurations({ k, space, count }: ModelWriter, perItem: number): Configurations {
  const buffer = k.buffer('configurations', space.kind === 'discrete' ? 'int' : 'real', 'read')
  const first = k.uniform('first', 'int')
  return (lane, position) => {
    const row = perItem === 1 ? k.item : min(at(k.item, perItem, lane), sub(count, 1))
    return load(buffer, at(add(first, row), space.size, position))
  }
}
