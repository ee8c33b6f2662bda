/**
 * Numbers the states of a space with a condition, by the paths of its decision diagram. A move leaves a state's path at
 * its first site. The new path is followed until it joins the old one, or comes to a dead end outside the space.
 */
import { rankingDiagram } from '../../dsl/hilbert/diagram.ts'
import { pathOffsets } from '../../dsl/hilbert/paths.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import {
  add,
  and,
  at,
  equal,
  int,
  less,
  lessEqual,
  load,
  min,
  notEqual,
  or,
  select,
  sub,
  toInt,
} from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { entryOf, listsOf } from '../row/tables.ts'
import type { Numbering, NumberingContext } from './words.ts'

/** The contents of the buffer `words`: the diagram's table `next`, and then its offsets. */
export function packPaths(space: DiscreteSpace): Int32Array {
  const { next } = rankingDiagram(space)
  const packed = new Int32Array(2 * next.length)
  packed.set(next)
  packed.set(pathOffsets(space), next.length)
  return packed
}

export function pathNumbering({ k, program: { space, terms }, words, indices, lanes }: NumberingContext): Numbering {
  const { levels, root, next } = rankingDiagram(space)
  const { size } = space
  const [nodes, offsets] = ['nodes', 'offsets'].map((name) => k.scratch(name, 'int', (size + 1) * lanes))
  // An empty move is given the site past the last, at which its path has already ended.
  const sites = listsOf(terms.map((term) => [...term.sites, size]))
  const shifts = listsOf(terms.map((term) => [...term.shifts, 0])).items
  const [childAt, offsetAt] = [0, next.length].map((start) => (entry: Expr) => load(words, add(entry, start)))

  return (lane, state) => {
    const own = (site: Expr): Expr => at(site, lanes, lane)
    const [node, rest] = [k.var(int(root), 'node'), k.var(state, 'rest')]
    k.for(0, size, (site) => {
      const [index, best] = [k.var(int(0), 'index'), k.var(int(-1), 'best')]
      k.repeat(levels, (x) => {
        const entry = k.let(at(node, levels, x), 'entry')
        const offset = k.let(offsetAt(entry), 'offset')
        const better = k.let(and(notEqual(childAt(entry), 0), lessEqual(offset, rest), less(best, offset)))
        k.set(index, select(better, x, index))
        k.set(best, select(better, offset, best))
      })
      k.store(indices, own(site), index)
      k.store(nodes, own(site), node)
      k.store(offsets, own(site), best)
      k.set(rest, sub(rest, best))
      k.set(node, childAt(at(node, levels, index)))
    })
    k.store(nodes, own(int(size)), node)

    return (term, connects) => {
      const step = k.var(entryOf(k, sites.starts, term), 'step')
      const end = k.let(sub(entryOf(k, sites.starts, add(term, 1)), 1), 'end')
      const site = k.var(entryOf(k, sites.items, step), 'site')
      const here = k.var(select(connects, load(nodes, own(site)), 0), 'here')
      const there = k.var(state, 'there')
      k.while(and(notEqual(here, 0), or(less(step, end), notEqual(here, load(nodes, own(site))))), () => {
        const place = k.let(own(min(site, size - 1)), 'place')
        const [index, shift] = [k.let(load(indices, place), 'index'), k.let(entryOf(k, shifts, step), 'shift')]
        const changes = k.let(and(less(step, end), equal(entryOf(k, sites.items, step), site)), 'changes')
        const moved = select(equal(shift, 0), sub(1, index), add(index, shift))
        const entry = k.let(at(here, levels, select(and(changes, connects), moved, index)), 'entry')
        k.set(there, add(there, sub(offsetAt(entry), load(offsets, place))))
        k.set(here, childAt(entry))
        k.set(step, add(step, toInt(changes)))
        k.set(site, add(site, 1))
      })
      return { row: there, inside: k.let(notEqual(here, 0), 'inside') }
    }
  }
}
