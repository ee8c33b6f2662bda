/** Every operation on tensors: how many operands it has under `of`, whether it has a `shape`, and its other keys. */
import * as c from '../base/codec.ts'
import { PointGroup, Symmetries } from '../group/symmetries.ts'
import { Initializer } from './initializer.ts'
import { Values } from './values.ts'

/** The elementwise functions of one argument. Each can be named as an activation. */
export const functionNames = [
  ...(['identity', 'neg', 'square', 'sqrt', 'exp', 'expm1', 'log', 'log1p', 'sin', 'cos', 'sinh', 'cosh'] as const),
  ...(['tanh', 'logCosh', 'logSinh', 'logTanh', 'sigmoid', 'silu', 'softplus', 'gelu', 'relu', 'leakyRelu'] as const),
  ...([
    'elu',
    'selu',
    'reimRelu',
    'reimSelu',
    'abs',
    'sign',
    'floor',
    'round',
    'real',
    'imag',
    'conj',
    'angle',
  ] as const),
  'detach',
] as const

/** The elementwise functions of two arguments. */
const binaryNames = ['sub', 'div', 'pow', 'mod', 'maximum', 'minimum', 'atan2', 'less', 'equal', 'complex'] as const

/** The functions of a square matrix, or of each matrix in a stack. */
export const matrixNames = ['logDet', 'inverse', 'logPfaffian'] as const

export type MatrixFunction = (typeof matrixNames)[number]
export type FunctionName = (typeof functionNames)[number]
export type BinaryName = (typeof binaryNames)[number]

export const Dtype = c.oneOf('real', 'complex')
export type Dtype = c.TypeOf<typeof Dtype>

export const Path = c.checked(c.text, (path) =>
  path.length <= 1000 && path.split('/', 102).every((part, depth) => part !== '' && depth < 100)
    ? undefined
    : ['this is no path of an array', 'Give a few short names joined by /, such as Dense/kernel'],
)

export const Mask = c.checked(c.list(c.union('0 or 1', c.oneOf(0, 1), c.boolean)), (mask) =>
  mask.some(Boolean) ? undefined : ['the mask keeps nothing', 'Put a 1 where the kernel has a weight'],
)

/** The keys that name a group of permutations. */
export const groupKeys = { symmetries: Symmetries, pointGroup: PointGroup }

/** The keys that say how a convolution over the group is computed. */
export const convolutionKeys = {
  mode: c.oneOf('auto', 'matrix', 'fft', 'irreps'),
  productTable: c.list(c.list(c.natural, 1), 1),
  irreps: c.list(Values, 1),
}

type Keys = Readonly<Record<string, c.Codec<unknown>>>
type Fields = Parameters<typeof c.struct>[0]

export interface Signature<R extends Fields = Keys, O extends Fields = Keys> {
  readonly least: number
  readonly most: number
  readonly required: R
  readonly optional: O
  readonly shaped?: true
}

type None = Record<never, never>

const takes = <R extends Fields = None, O extends Fields = None>(
  least: number,
  most: number = least,
  optional: O = {} as O,
  required: R = {} as R,
): Signature<R, O> => ({ least, most, required, optional })

const shaped = <S>(signature: S): S => ({ ...signature, shaped: true })

/** Rows of a table that share one value. */
export const each = <K extends string, V>(names: readonly K[], value: V): Record<K, V> =>
  Object.fromEntries(names.map((name) => [name, value])) as Record<K, V>

const axis = { axis: c.integer }
const axes = { axis: c.oneOrList(c.integer), keepDims: c.boolean }
const array = { dtype: Dtype, init: Initializer }

export const signatures = {
  /** The operand of a parameter, if any, is a constant mask. */
  parameter: shaped(takes(0, 1, { ...array, inAxis: axes.axis, outAxis: axes.axis }, { name: Path })),
  /** The operand of a state, if any, is its next value. */
  state: shaped(takes(0, 1, { ...array, collection: c.text }, { name: Path })),
  layer: takes(1, 1, {}, { name: Path }),
  ...each(functionNames, takes(1)),
  ...each(binaryNames, takes(2)),
  ...each(['add', 'mul'], takes(1, Infinity)),
  select: takes(3),
  ...each(['sum', 'mean', 'max', 'min'], takes(1, 1, axes)),
  logSumExp: takes(1, 2, axes),
  ...each(['softmax', 'logSoftmax', 'length'], takes(1, 1, axis)),
  matmul: takes(2),
  einsum: takes(1, Infinity, {}, { formula: c.text }),
  ...each(matrixNames, takes(1)),
  range: takes(1),
  ...each(['reshape', 'broadcast'], shaped(takes(1))),
  expectShape: shaped(takes(1, 1, {}, { what: c.text })),
  transpose: takes(1, 1, { axes: c.list(c.integer) }),
  ...each(['expandDims', 'squeeze'], takes(1, 1, {}, axis)),
  slice: takes(2, 3, axis),
  ...each(['concat', 'stack'], takes(1, Infinity, axis)),
  gather: takes(2, 2, axis),
  ...each(['lookup', 'occupied'], takes(2)),
  /**
   * The operands are the first carries, the rows, the next carries and the output. `last` keeps the output of the last
   * step alone.
   */
  scan: takes(4, Infinity, { carries: c.count, level: c.natural, reverse: c.boolean, last: c.boolean }),
  /** The variables of a step. They belong to the nearest scan of their level. */
  ...each(['carry', 'row'], takes(0, 0, { index: c.natural, level: c.natural })),
  permutations: takes(0, 0, groupKeys),
  orbit: takes(2, 2, { flip: c.boolean }),
  /** The shape, if any, is the shape of the translations. */
  groupConvolution: shaped(takes(2, 2, { ...groupKeys, ...convolutionKeys, mask: Mask })),
}
