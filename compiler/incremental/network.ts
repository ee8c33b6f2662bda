/**
 * The part of log ψ that no cheaper rule fits. Its dense first layers are cached for each base and moved by their
 * slopes, and all that follows them is evaluated in full, for a batch of moves.
 */
import { input, substitute } from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { add, at, int, less, min, select, sub, type Operand } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { minus, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, overLanes, put, readerOf, scratchIn, type Place, type Reader } from '../lower/batch.ts'
import { writeProgram } from '../lower/program.ts'
import { sourcesOf } from '../lower/sources.ts'
import { cacheOf, fillCaches, fillsOf, type Part, type Walk } from './part.ts'
import { slopesFor } from './slope.ts'

const BLOCKS = [64, 48, 32, 16]

/** The roots, with an input in the place of each layer. */
export function withLayersAsInputs(roots: readonly Node[], layers: readonly Node[]): { rest: Node[]; cuts: Node[] } {
  const cuts = layers.map((layer, i) => input(`cut${i}`, layer.shape))
  return { rest: substitute(roots, (node) => cuts[layers.indexOf(node)]), cuts }
}

/** A real or complex tensor, at each base and after each lane's move. */
export interface Network extends Pick<Part, 'refresh' | 'commit'> {
  /** Collective: evaluates the moves of all lanes. Until then, neither reader is valid. */
  evaluate(): void
  atBase(index: Operand, base: Expr): Pair
  moved(index: Operand, lane: Expr): Pair
}

export function networkOf(walk: Walk, planes: readonly Node[], layers: readonly Node[]): Network {
  const { k, batch, bases, space } = walk
  const { lanes } = batch
  const { rest, cuts } = withLayersAsInputs(planes, layers)
  const slopes = slopesFor(walk, layers)
  const tables = layers.map(slopes.of)
  const caches = layers.map((layer) => cacheOf(walk, size(layer)))
  const inLanes = (length: number): Place => scratchIn(k, 'moved', 'real', length, batch)
  const moved = layers.map((layer) => inLanes(size(layer)))
  const length = size(planes[0])
  const [atBases, results] = [planes.map(() => cacheOf(walk, length)), planes.map(() => inLanes(length))]
  const { read, write } = inPlanes(k)
  const sources = sourcesOf(k, space, batch, rest)
  const given = (node: Node): Reader | undefined =>
    cuts.includes(node) ? readerOf(moved[cuts.indexOf(node)]) : sources.given(node)

  /** With the lanes innermost they share each cache line, so all of them take one block of units before the next. */
  const overUnits = (layer: Node, body: (lane: Expr, unit: Expr) => void): void => {
    const units = size(layer)
    const block = (batch.innermost && !walk.target.gpu && BLOCKS.find((length) => units % length === 0)) || units
    k.parallel([units / block, lanes, block], (number, lane, i) => body(lane, at(number, block, i)))
  }

  // After a refresh, extra rounds evaluate the bases themselves, so that the network's code is written only once.
  const baseRounds = Math.ceil(bases / lanes)
  const firstRound = k.var(int(0), 'firstRound')

  const writeRound = (round: Expr): void => {
    const isBaseRound = k.let(less(round, baseRounds), 'isBaseRound')
    const baseOf = (lane: Expr): Expr => select(isBaseRound, min(at(round, lanes, lane), bases - 1), walk.baseOf(lane))
    if (sources.used) {
      const indices = scratchIn(k, 'indices', 'int', space.size, batch)
      overLanes(k, batch, [space.size], (lane, site) => put(k, indices, site, lane, walk.indexAt(baseOf(lane), site)))
      k.parallel([lanes], (lane) =>
        k.repeat(walk.width, (slot) => {
          const { site, shift } = walk.changeOf(lane, slot)
          put(k, indices, site, lane, add(get(indices, site, lane), select(isBaseRound, 0, shift)))
        }),
      )
      sources.write((lane, site) => get(indices, site, lane))
    }
    layers.forEach((layer, i) =>
      overUnits(layer, (lane, unit) => {
        const change = slopes.change(tables[i], walk.moveOf(lane))
        put(k, moved[i], unit, lane, add(get(caches[i], unit, baseOf(lane)), select(isBaseRound, 0, change(unit))))
      }),
    )
    writeProgram(walk, rest, { batch, given, into: results })
    k.if(isBaseRound, () =>
      k.parallel([min(lanes, sub(bases, at(round, lanes, 0))), length], (lane, index) =>
        write(atBases, index, at(round, lanes, lane), read(results, index, lane)),
      ),
    )
  }

  return {
    refresh: () => {
      fillCaches(walk, fillsOf(layers, caches))
      k.set(firstRound, 0)
    },
    evaluate: () => {
      k.for(k.let(firstRound), baseRounds + 1, writeRound)
      k.set(firstRound, baseRounds)
    },
    atBase: (index, base) => read(atBases, index, base),
    moved: (index, lane) => read(results, index, lane),
    commit: (accepted) => {
      k.parallel([lanes, length], (lane, index) =>
        k.if(accepted(lane), () => write(atBases, index, lane, read(results, index, lane))),
      )
      layers.forEach((layer, i) =>
        overUnits(layer, (lane, unit) =>
          k.if(accepted(lane), () => put(k, caches[i], unit, lane, get(moved[i], unit, lane))),
        ),
      )
    },
  }
}

export const networkPart = (walk: Walk, { refresh, evaluate, atBase, moved, commit }: Network): Part => ({
  refresh,
  logRatio: () => {
    evaluate()
    return (lane) => minus(moved(0, lane), atBase(0, walk.baseOf(lane)))
  },
  commit,
})
