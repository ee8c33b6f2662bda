/**
 * A uniform move among those with an element that is not zero, with the Hastings factor moves(x)/moves(x′). Each lane
 * has two lists of such moves, of its configuration and of the proposed one, and an accepted move swaps their roles.
 * The Hamiltonian's values are a constant table, since only at these couplings are its moves known to reach every state.
 */
import { add, at, equal, int, load, select, sub, toInt, xor } from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below } from '../../kernel/random.ts'
import { rowProgram } from '../../row/program.ts'
import { packValues } from '../../row/reader.ts'
import { isNonZero, rowWriter, type RowWriter } from '../../row/writer.ts'
import { logarithms, type MoveRule } from './rule.ts'

export const hamiltonianMoves: MoveRule<'hamiltonian'> = ({ k, lanes, space, target, indexAt }, { operator }) => {
  const { moveCount, width } = operator
  const program = rowProgram([operator])
  const values = k.table('values', packValues(program))
  const [startingRow, proposedRow] = [0, 1].map(() => rowWriter(k, program, values, target))
  const lists = k.scratch('lists', 'int', lanes * 2 * moveCount)
  const sizes = k.scratch('sizes', 'int', lanes * 2)
  const sides = k.scratch('sides', 'int', lanes)
  const trial = k.scratch('trial', 'int', space.size)
  const logOf = logarithms(k, moveCount)
  const listOf = (lane: Expr, proposed: 0 | 1): Expr => at(lane, 2, xor(load(sides, lane), proposed))

  const listMoves = (row: RowWriter, list: Expr, configuration: (site: Expr) => Expr): void => {
    const { element } = row.write(configuration)
    k.single(() => {
      const size = k.var(int(0), 'size')
      k.for(0, moveCount, (move) => {
        k.store(lists, at(list, moveCount, size), move)
        k.set(size, add(size, toInt(isNonZero(element(move)))))
      })
      k.store(sizes, list, size)
    })
  }

  return {
    width,
    words: 1,
    refresh: () => {
      k.parallel([lanes], (lane) => k.store(sides, lane, 0))
      k.for(0, lanes, (lane) => listMoves(startingRow, at(lane, 2, 0), (site) => indexAt(lane, site)))
    },
    propose: (lane, word, fill) => {
      const list = k.let(listOf(lane, 0), 'list')
      const size = k.let(load(sizes, list), 'size')
      const move = k.let(load(lists, at(list, moveCount, below(word(0), size))), 'move')
      k.repeat(width, (slot) => {
        const { site, shift } = proposedRow.change(move, slot, (changed) => indexAt(lane, changed))
        fill(slot, { site, shift: select(equal(size, 0), 0, shift) })
      })
    },
    examine: (moveOf) =>
      k.for(0, lanes, (lane) => {
        k.parallel([space.size], (site) => k.store(trial, site, indexAt(lane, site)))
        k.single(() =>
          k.repeat(width, (slot) => {
            const { site, shift } = moveOf(lane)(slot)
            k.store(trial, site, add(load(trial, site), shift))
          }),
        )
        listMoves(proposedRow, k.let(listOf(lane, 1), 'list'), (site) => load(trial, site))
      }),
    logHastings: (lane) => sub(logOf(load(sizes, listOf(lane, 0))), logOf(load(sizes, listOf(lane, 1)))),
    accept: (lane) => k.store(sides, lane, xor(load(sides, lane), 1)),
  }
}
