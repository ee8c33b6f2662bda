/**
 * Proves that an amplitude is real although its logarithm is complex, as for a sum of real determinants. Its phase is then
 * 0 or π, and has no derivative, which the rules of differentiation cannot see.
 */
import { isView } from './facts.ts'
import { memoised, type Node } from './node.ts'

/** Whether the elements of a node are real numbers, and whether they are logarithms of real numbers. */
interface Reality {
  readonly real: boolean
  readonly logOfReal: boolean
}

const UNKNOWN: Reality = { real: false, logOfReal: false }

/** The phase that the logarithm of a real sum gets: π times a comparison. */
function isPhaseOfSign(node: Node): boolean {
  const isPi = (a: Node): boolean =>
    isView(a) ? isPi(a.args[0]) : a.op === 'constant' && a.data.re.every((x) => x === Math.PI)
  const isComparison = (a: Node): boolean => a.op === 'map' && a.fn === 'less'
  return node.op === 'map' && node.fn === 'mul' && node.args.some(isPi) && node.args.some(isComparison)
}

const realityOf = memoised<Reality>((node, args) => {
  const all = (of: readonly Reality[]): Reality => ({
    real: of.every(({ real }) => real),
    logOfReal: of.every(({ logOfReal }) => logOfReal),
  })
  const ofReals: Reality = { real: all(args).real, logOfReal: all(args).real }
  if (!node.complex) return { real: true, logOfReal: true }
  if (isView(node) || node.op === 'concat' || node.op === 'reduce') return all(args)
  if (node.op === 'logDet' || node.op === 'logPfaffian') return { real: false, logOfReal: args[0].real }
  if (node.op === 'contract') return ofReals
  if (node.op !== 'map') return UNKNOWN
  if (['add', 'sub', 'neg', 'select'].includes(node.fn)) return all(args)
  if (node.fn === 'mul' || node.fn === 'div') return ofReals
  if (node.fn === 'exp') return { real: args[0].logOfReal, logOfReal: args[0].logOfReal }
  if (node.fn === 'log') return { real: false, logOfReal: args[0].real }
  return node.fn === 'complex' ? { real: false, logOfReal: isPhaseOfSign(node.args[1]) } : UNKNOWN
})

export const hasRealAmplitude = (logPsi: Node): boolean => realityOf(logPsi).logOfReal
