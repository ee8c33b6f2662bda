/**
 * Direct sampling, site by site. Every tensor of the network keeps its value from one site to the next, and a row of it
 * is computed again only when the site just drawn is the latest that one of its elements depends on. All sites together
 * therefore cost about one forward pass, after a first pass that fills the tensors.
 */
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Conditionals, ModelGraph } from '../frontend/types.ts'
import { range } from '../graph/build.ts'
import { perConfiguration, rowCount } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { split } from '../graph/split.ts'
import { isCausal, latestSites } from '../incremental/causality.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, at, exp, int, less, load, max, mul, real, select, sub, toInt } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import { philox, uniform } from '../kernel/random.ts'
import { lanesInnermost } from '../lower/batch.ts'
import { LOWEST } from '../lower/elementwise.ts'
import { bounded, combine } from '../lower/position.ts'
import { writeProgram, type Host, type Request } from '../lower/program.ts'
import { onlyRowsDue } from '../lower/rows.ts'
import { sourcesOf } from '../lower/sources.ts'
import { buildRoutine, type Routine } from './routine.ts'

function rowsDue(host: Host, root: Node, order: readonly number[], step: Expr): Request['rows'] {
  const latest = latestSites([root], order)
  if (!isCausal(latest(root), order.length)) return undefined
  return onlyRowsDue(host, step, (results) => {
    const rows = rowCount(results[0])
    const due = order.map((_, s) => new Set(s === 0 ? range(rows) : []))
    for (const places of results.map(latest))
      places.forEach((place, i) => place >= 0 && due[place + 1]?.add(Math.floor((i * rows) / places.length)))
    return due.map((set) => [...set])
  })
}

/** Draws an index with probability proportional to the exponential of its score. */
function draw(k: Builder, states: number, score: (state: Expr) => Expr, chance: Expr): Expr {
  const [top, total, passed] = [LOWEST, 0, 0].map((start) => k.var(real(start)))
  const [index, last] = [k.var(int(0), 'index'), k.var(int(0), 'last')]
  const weight = (state: Expr): Expr => k.let(exp(sub(score(state), top)), 'weight')
  k.repeat(states, (state) => k.set(top, max(top, score(state))))
  k.repeat(states, (state) => k.set(total, add(total, weight(state))))
  k.repeat(states, (state) => {
    const share = weight(state)
    k.set(passed, add(passed, share))
    k.set(index, add(index, toInt(less(passed, mul(chance, total)))))
    k.set(last, select(less(0, share), state, last))
  })
  return select(less(last, index), last, index)
}

/** Fills `configurations` from the row `first`. A sample's random numbers are keyed by its number over all ranks. */
export const directSamplingRoutine = (model: ModelGraph, target: Target): Routine =>
  buildRoutine('directSampling', model, target, (k, net) => {
    const { order, machinePow, logAmplitudes } = model.conditionals as Conditionals
    const [sites, states] = [order.length, localSize(model.space as DiscreteSpace)]
    const configurations = k.buffer('configurations', 'int', 'write')
    const [seedLow, seedHigh, drawn] = ['seedLow', 'seedHigh', 'draw'].map((name) => k.uniform(name, 'bits'))
    const [first, firstSample] = ['first', 'firstSample'].map((name) => k.uniform(name, 'int'))

    const root = split(logAmplitudes).re
    const batch = lanesInnermost(perConfiguration([root]), target, true)
    const chosen = k.scratch('chosen', 'int', batch.lanes)
    const sources = sourcesOf(k, model.space, batch, [root])
    sources.write(() => int(0))
    k.for(0, sites, (step) => {
      const [value] = writeProgram(net, [root], { batch, given: sources.given, rows: rowsDue(net, root, order, step) })
      const site = k.let(load(k.table('order', Int32Array.from(order)), step), 'site')
      k.parallel([batch.lanes], (lane) => {
        const row = k.let(at(k.item, batch.lanes, lane), 'row')
        const [word] = philox(k, [seedLow, seedHigh], [add(firstSample, row), drawn, int(-1), step])
        const score = (state: Expr): Expr =>
          mul(machinePow, value(combine([bounded(step, sites), bounded(state, states)], [states, 1]), lane))
        const index = k.let(draw(k, states, score, k.let(uniform(word, target.precision))))
        k.store(chosen, lane, index)
        k.if(less(row, net.count), () => k.store(configurations, at(add(first, row), sites, site), index))
      })
      sources.write((lane) => load(chosen, lane), site)
    })
    return batch.lanes
  })
