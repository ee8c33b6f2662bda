/** A compiled operator as text: the diagonal, then a line for each move, then the shared sums. */
import { chainOf } from './algebra/chain.ts'
import type { Move, Polynomial } from './algebra/ring.ts'
import type { CompiledOperator, ContinuousOperator, DiscreteOperator } from './compile.ts'
import { joined, signedTerm, Writer } from './text.ts'

/** The moves that are left in the space, each with the coefficient that it was written with. */
export function keptMoves(
  { ring, whole, moves, hasDiagonal }: DiscreteOperator,
  most = Infinity,
): Array<[Move, Polynomial]> {
  const kept = moves
    .slice(0, most)
    .map(({ sites, shifts }) => chainOf(sites.map((site, i) => ring.step(site, shifts[i]))))
  return [...(hasDiagonal ? [null] : []), ...kept].map((move) => [move, whole.moves.get(move) as Polynomial])
}

function showContinuous({ inverseMass, potential }: ContinuousOperator): string {
  const uniform = inverseMass.every((value) => value === inverseMass[0])
  const kinetic = uniform ? signedTerm({ re: -inverseMass[0] / 2, im: 0 }, 'Σ ∂ᵢ²') : '− Σ ∂ᵢ²/(2mᵢ)'
  return joined([...(uniform && inverseMass[0] === 0 ? [] : [kinetic]), ...(potential ? ['+ V(x)'] : [])])
}

/** `most` bounds the moves that are shown, and the terms of each. */
export function showOperator(op: CompiledOperator, most = 24): string {
  if (op.kind === 'continuous') return showContinuous(op)
  const writer = new Writer(op.ring)
  const lines = keptMoves(op, most).map(([move, p], n) => {
    const line = joined(writer.terms(move, p), most)
    return n === 0 ? line : line.startsWith('−') ? `− ${line.slice(1)}` : `+ ${line}`
  })
  if (op.moveCount > most) lines.push(`+ … (${(op.moveCount - most).toLocaleString('en-US')} more moves)`)
  let shown = 0
  for (const [sum, name] of writer.names)
    if (shown++ < most) {
      const terms = joined(writer.terms(null, sum.terms), most)
      lines.push(`${shown === 1 ? 'where' : '     '} ${name} = ${sum.through ? `${sum.through}(${terms})` : terms}`)
    }
  return lines.join('\n') || '0'
}
