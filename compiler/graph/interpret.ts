/** A plain float64 interpreter of the tensor IR. It defines what a graph means, and every pass is checked against it. */
import { entry, sizeOf, type Complex, type Planes } from '../../dsl/base/complex.ts'
import { invert, meanings } from './arithmetic.ts'
import { fold, type Node, type NodeOf } from './node.ts'
import { sources, sweeps } from './positions.ts'

export interface Environment {
  readonly inputs: Readonly<Record<string, Planes>>
  readonly parameters: (path: string) => Planes
}

const entries = (planes: Planes): Complex[] => Array.from(planes.re, (_, i) => entry(planes, i))

const fromEntries = (values: readonly Complex[], complex: boolean): Planes => ({
  re: Float64Array.from(values, (z) => z.re),
  ...(complex && { im: Float64Array.from(values, (z) => z.im) }),
})

const eachPlane = ({ re, im }: Planes, transform: (plane: Float64Array) => Float64Array): Planes => ({
  re: transform(re),
  ...(im && { im: transform(im) }),
})

const pick = (from: Planes, positions: Int32Array): Planes =>
  eachPlane(from, (plane) =>
    new Float64Array(positions.length).map((_, i) => (positions[i] < 0 ? 0 : plane[positions[i]])),
  )

function elementwise(node: NodeOf<'map'>, args: readonly Planes[]): Planes {
  const { real, complex } = meanings[node.fn]
  if (!node.complex && args.every((arg) => !arg.im))
    return { re: args[0].re.map((_, i) => real(...args.map((arg) => arg.re[i]))) }
  if (!complex) throw new TypeError(`${node.fn} takes real arguments`)
  return fromEntries(
    Array.from(args[0].re, (_, i) => complex(...args.map((arg) => entry(arg, i)))),
    node.complex,
  )
}

function contraction(node: NodeOf<'contract'>, a: Planes, b: Planes): Planes {
  const [left, right] = sweeps(node)
  const accumulate = (into: Float64Array, sign: number, x?: Float64Array, y?: Float64Array): Float64Array => {
    if (x && y)
      for (let i = 0; i < into.length; i++)
        for (let j = 0; j < left.step.length; j++)
          into[i] += sign * x[left.start[i] + left.step[j]] * y[right.start[i] + right.step[j]]
    return into
  }
  const zeros = (): Float64Array => new Float64Array(left.start.length)
  const re = accumulate(accumulate(zeros(), 1, a.re, b.re), -1, a.im, b.im)
  return node.complex ? { re, im: accumulate(accumulate(zeros(), 1, a.re, b.im), 1, a.im, b.re) } : { re }
}

/** The value of a node that is no leaf, from the values of its arguments. */
export function compute(node: Exclude<Node, { op: 'input' | 'parameter' }>, args: readonly Planes[]): Planes {
  const [a, b] = args
  switch (node.op) {
    case 'constant':
      return node.data
    case 'map':
      return elementwise(node, args)
    case 'reshape':
      return a
    case 'arrange':
    case 'gather':
      return pick(a, sources(node))
    case 'contract':
      return contraction(node, a, b)
    case 'reduce': {
      const [{ start, step }] = sweeps(node)
      const [combine, unit] = node.fn === 'sum' ? [meanings.add.real, 0] : [meanings.max.real, -Infinity]
      return eachPlane(a, (plane) =>
        Float64Array.from(start, (i) => step.reduce((total, j) => combine(total, plane[i + j]), unit)),
      )
    }
    case 'lookup': {
      const [rows, ...rest] = node.args[0].shape
      const inner = sizeOf(rest)
      const row = (i: number): number => Math.min(rows - 1, Math.max(0, Math.round(b.re[Math.floor(i / inner)]) || 0))
      return pick(
        a,
        new Int32Array(sizeOf(node.shape)).map((_, i) => row(i) * inner + (i % inner)),
      )
    }
    case 'occupied': {
      const found = [...a.re.keys()].filter((i) => a.re[i] !== 0)
      return { re: new Float64Array(node.shape[0]).map((_, i) => found[i] ?? 0) }
    }
    case 'logDet':
      return fromEntries([invert(entries(a), node.args[0].shape[0]).logDet], true)
    case 'inverse':
      return fromEntries(invert(entries(a), node.shape[0]).inverse, node.complex)
    case 'eliminate': {
      const { logDet, inverse } = invert(entries({ re: a.re, im: b?.re }), node.args[0].shape[0])
      const { re, im = [] } = fromEntries(inverse, b !== undefined)
      return { re: Float64Array.from([logDet.re, logDet.im, ...re, ...im]) }
    }
  }
}

export function interpret(roots: readonly Node[], { inputs, parameters }: Environment): Planes[] {
  const valueOf = fold<Planes>(roots, (node, args) =>
    node.op === 'input' ? inputs[node.name] : node.op === 'parameter' ? parameters(node.path) : compute(node, args),
  )
  return roots.map(valueOf)
}

/** The value of a node under which there is no parameter, and no input but those given. */
export const evaluate = (node: Node, inputs: Environment['inputs'] = {}): Planes =>
  interpret([node], {
    inputs,
    parameters: (path) => {
      throw new Error(`no value is given for the parameter ${path}`)
    },
  })[0]
