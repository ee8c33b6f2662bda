/** The linear map from the flat vector of parameters to the matrices of layers, and its transpose. */
import type { JacobianBlock } from '../../compiler/routines/jacobian.ts'
import { offsetsOf, sizeOfBlock } from '../../compiler/sr/sizes.ts'
import { shapeOf, type Layer } from '../../compiler/sr/terms.ts'

/** A layer's matrix starts at `start`. Its rows lie `stride` apart, and any imaginary plane follows the real one. */
export interface PlacedLayer {
  readonly layer: Layer
  readonly start: number
  readonly stride: number
}

/** Consecutive parameters that are consecutive elements. */
interface Run {
  readonly offset: number
  readonly element: number
  readonly length: number
}

/** Parameter `offset` + p adds to the element `elements[p]`, with the weight `weights[p]`. */
interface Scattered {
  readonly offset: number
  readonly elements: Int32Array
  readonly weights: Float64Array
}

function scatter({ offset, elements, weights }: Scattered, vector: Float64Array, matrices: Float64Array): void {
  for (let p = 0; p < elements.length; p++) matrices[elements[p]] += weights[p] * vector[offset + p]
}

function gather({ offset, elements, weights }: Scattered, matrices: Float64Array, vector: Float64Array): void {
  for (let p = 0; p < elements.length; p++) vector[offset + p] += weights[p] * matrices[elements[p]]
}

export class Embedding {
  private readonly runs: Run[] = []
  private readonly scattered: Scattered[] = []

  /** With `symmetric`, a parameter of a selection is shared between an element and its mirror image. */
  constructor(layers: readonly PlacedLayer[], symmetric = false) {
    for (const { layer, start, stride } of layers) {
      const [{ rows, columns }, { weights: block, byLeft, byRight }] = [shapeOf(layer), layer]
      const { selection, gram, right } = block
      const planesOf = (of: JacobianBlock): Array<[offset: number, start: number]> =>
        offsetsOf(of).map((offset, plane) => [offset, start + plane * rows * stride])
      const addRows = (of: JacobianBlock, top: number): void => {
        for (const [offset, first] of planesOf(of))
          for (let i = 0; i * right.size < sizeOfBlock(of); i++)
            this.runs.push({ offset: offset + i * right.size, element: first + (top + i) * stride, length: right.size })
      }
      const addElements = (of: JacobianBlock, weights: Float64Array, place: (p: number) => number): void => {
        for (const [offset, first] of planesOf(of))
          this.scattered.push({
            offset,
            weights,
            elements: new Int32Array(weights.length).map((_, p) => first + place(p)),
          })
      }
      if (byRight) addRows(byRight, rows - 1)
      if (byLeft) addElements(byLeft, new Float64Array(byLeft.right.size).fill(1), (i) => i * stride + columns - 1)
      if (!selection) {
        addRows(block, 0)
        continue
      }
      const weights =
        symmetric && gram ? selection.weights.map((weight) => weight / (2 * gram.product)) : selection.weights
      const row = (p: number): number => Math.floor(selection.sources[p] / right.size)
      const column = (p: number): number => selection.sources[p] % right.size
      addElements(block, weights, (p) => row(p) * stride + column(p))
      if (symmetric) addElements(block, weights, (p) => column(p) * stride + row(p))
    }
  }

  toMatrices(vector: Float64Array, matrices: Float64Array): Float64Array {
    matrices.fill(0)
    for (const { offset, element, length } of this.runs) matrices.set(vector.subarray(offset, offset + length), element)
    for (const scattered of this.scattered) scatter(scattered, vector, matrices)
    return matrices
  }

  toVector(matrices: Float64Array, vector: Float64Array): Float64Array {
    vector.fill(0)
    for (const { offset, element, length } of this.runs)
      vector.set(matrices.subarray(element, element + length), offset)
    for (const scattered of this.scattered) gather(scattered, matrices, vector)
    return vector
  }
}
