/** Products of matrices, Einstein sums and determinants. */
import { fail } from '../../dsl/base/error.ts'
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { contract, matrixFunction, range, sum, transpose } from '../graph/build.ts'
import { matrixFunctions, type Node } from '../graph/node.ts'
import { commonShape, misfit, type Rule, type Rules } from './rule.ts'

/** A stack's axes are labelled by their place from the end. One of length 1 that stretches has a label of its own. */
function matmul(a: Node, b: Node): Node {
  const stack = commonShape(a.shape.slice(0, -2), b.shape.slice(0, -2))
  const inner = b.shape.at(b.shape.length > 1 ? -2 : -1)
  if (inner === undefined || a.shape.at(-1) !== inner || !stack)
    return misfit(
      'matmul',
      [a, b],
      'The first must have as many columns as the second has rows, and stacks must broadcast',
    )
  const [row, shared, column] = [0, 1, 2].map((i) => 2 * stack.length + i)
  const stacked = ({ shape }: Node): number[] =>
    shape.slice(0, -2).map((length, i, all) => {
      const label = stack.length - all.length + i
      return length === stack[label] ? label : stack.length + label
    })
  const rows = a.shape.length > 1 ? [row] : []
  const columns = b.shape.length > 1 ? [column] : []
  const out = [...range(stack.length), ...rows, ...columns]
  return contract(a, [...stacked(a), ...rows, shared], b, [...stacked(b), shared, ...columns], out)
}

function einsum(formula: string, of: readonly Node[]): Node {
  const refuse = (problem: string): never =>
    fail('shape', `the einsum ${JSON.stringify(formula.slice(0, 80))} ${problem}`, 'Write one such as "ij,jk->ik"')
  const [, operands, result] =
    /^([a-z,]*)->([a-z]*)$/i.exec(formula.replaceAll(' ', '')) ??
    refuse('is not letters and commas, an arrow, and letters')
  const labelsOf = (letters: string): number[] =>
    new Set(letters).size < letters.length
      ? refuse(`repeats a letter in ${letters}`)
      : [...letters].map((letter) => letter.charCodeAt(0))
  const [lists, out] = [operands.split(',').map(labelsOf), labelsOf(result)]
  if (lists.length !== of.length) refuse(`names ${lists.length} operands, and has ${of.length}`)
  if (!out.every((label) => lists.flat().includes(label))) refuse('has a letter in its result that no operand has')
  const name = `einsum ${operands}->${result}`
  lists.forEach((labels, i) => {
    if (labels.length !== of[i].shape.length) misfit(name, [of[i]], `Give operand ${i + 1} one letter for each axis`)
    labels.forEach((label, axis) => {
      const first = lists.findIndex((list) => list.includes(label))
      if (of[first].shape[lists[first].indexOf(label)] !== of[i].shape[axis])
        misfit(name, [of[first], of[i]], `The axes named ${String.fromCharCode(label)} must have one length`)
    })
  })
  if (of.length === 1) {
    const [labels] = lists
    const left = labels.filter((label) => out.includes(label))
    const summed = range(labels.length).filter((axis) => !out.includes(labels[axis]))
    return transpose(
      sum(of[0], summed),
      out.map((label) => left.indexOf(label)),
    )
  }
  let [product, labels] = [of[0], lists[0]]
  for (let i = 1; i < of.length; i++) {
    const wanted = [...out, ...lists.slice(i + 1).flat()]
    const next = i + 1 === of.length ? out : [...new Set([...labels, ...lists[i]])].filter((l) => wanted.includes(l))
    product = contract(product, labels, of[i], lists[i], next)
    labels = next
  }
  return product
}

const ofMatrices: Rule<MatrixFunction> = ([a], { kind }) =>
  a.shape.length >= 2 && a.shape.at(-1) === a.shape.at(-2)
    ? matrixFunction(kind, a)
    : misfit(kind, [a], 'Give a square matrix, or a stack of such')

export const productRules: Rules<'matmul' | 'einsum' | MatrixFunction> = {
  matmul: ([a, b]) => matmul(a, b),
  einsum: (of, { formula }) => einsum(formula, of),
  ...matrixFunctions(ofMatrices),
}
