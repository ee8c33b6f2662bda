/** A plain float64 interpreter of the tensor IR. It defines what a graph means, and every pass is checked against it. */
import { entry, sizeOf, type Complex, type Planes } from '../../dsl/base/complex.ts'
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { definitions } from './arithmetic.ts'
import { range } from './build.ts'
import { separableAxes } from './facts.ts'
import { eliminations, matrixRules } from './matrices.ts'
import { byPrimitive, fold, matrixFunctions, views, type Node, type NodeOf } from './node.ts'
import { joined, sources, sweeps, type Movement } from './positions.ts'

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
  const { real, complex } = definitions[node.fn]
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

/** One of so many equal parts of an array. */
const partOf = (whole: Planes, count: number, i: number): Planes =>
  eachPlane(whole, (plane) => plane.subarray((i * plane.length) / count, ((i + 1) * plane.length) / count))

/** Lays arrays end to end. Among complex ones, a real one has zeros as its imaginary plane. */
function endToEnd(parts: readonly Planes[]): Planes {
  if (parts.length === 1) return parts[0]
  const length = parts.reduce((total, { re }) => total + re.length, 0)
  const plane = (of: (part: Planes) => Float64Array): Float64Array => joined(new Float64Array(length), parts.map(of))
  const im = parts.some(({ im }) => im) && plane(({ re, im }) => im ?? new Float64Array(re.length))
  return { re: plane(({ re }) => re), ...(im && { im }) }
}

/** Applies a function to each entry of a stack. */
function stackwise(node: Node, of: Planes, compute: (entry: Planes) => Planes): Planes {
  const count = sizeOf(separableAxes(node))
  return endToEnd(range(count).map((i) => compute(partOf(of, count, i))))
}

const moved = (node: Movement, args: readonly Planes[]): Planes =>
  node.op === 'reshape' ? args[0] : pick(endToEnd(args), sources(node))

const orderOf = ({ args: [{ shape }] }: Node): number => shape[shape.length - 1]

const compute = byPrimitive<[args: readonly Planes[], environment: Environment], Planes>({
  input: ({ name }, _, { inputs }) => inputs[name],
  parameter: ({ path }, _, { parameters }) => parameters(path),
  constant: ({ data }) => data,
  map: elementwise,
  ...views(moved),
  concat: moved,
  contract: (node, [a, b]) => contraction(node, a, b),
  reduce: (node, [a]) => {
    const [{ start, step }] = sweeps(node)
    const [combine, unit] = node.fn === 'sum' ? [definitions.add.real, 0] : [definitions.max.real, -Infinity]
    return eachPlane(a, (plane) =>
      Float64Array.from(start, (i) => step.reduce((total, j) => combine(total, plane[i + j]), unit)),
    )
  },
  lookup: ({ args, shape, stack = 0 }, [table, indices]) => {
    const [rows, ...rest] = args[0].shape.slice(stack)
    const [inner, perTable] = [sizeOf(rest), sizeOf(args[1].shape.slice(stack))]
    const row = (i: number): number =>
      Math.floor(i / perTable) * rows + Math.min(rows - 1, Math.max(0, Math.round(indices.re[i]) || 0))
    return pick(
      table,
      new Int32Array(sizeOf(shape)).map((_, i) => row(Math.floor(i / inner)) * inner + (i % inner)),
    )
  },
  occupied: (node, [a]) =>
    stackwise(node, a, ({ re }) => {
      const found = [...re.keys()].filter((i) => re[i] !== 0)
      return { re: new Float64Array(node.shape[node.shape.length - 1]).map((_, i) => found[i] ?? 0) }
    }),
  ...matrixFunctions((node: NodeOf<MatrixFunction>, [a]: readonly Planes[]) =>
    stackwise(node, a, (matrix) =>
      fromEntries(matrixRules[node.op].value(entries(matrix), orderOf(node)), node.complex),
    ),
  ),
  eliminate: (node, [re, im]) =>
    stackwise(node, { re: re.re, im: im?.re }, (matrix) => ({
      re: Float64Array.from(eliminations[node.method].value(entries(matrix), orderOf(node), node.args.length)),
    })),
  scan: ({ body, stacked, shape }, args) => {
    const [states, steps] = [[args[0]], shape[0] - 1]
    for (let t = 0; t < steps; t++) {
      const values = args.with(0, states[t]).map((arg, i) => [`step${i}`, stacked[i] ? partOf(arg, steps, t) : arg])
      states.push(evaluate(body, Object.fromEntries(values)))
    }
    return endToEnd(states)
  },
})

export const interpret = (roots: readonly Node[], environment: Environment): Planes[] =>
  roots.map(fold<Planes>(roots, (node, args) => compute(node, args, environment)))

/** The value of a node that reads no parameter, and no input but those given. */
export const evaluate = (node: Node, inputs: Environment['inputs'] = {}): Planes =>
  interpret([node], {
    inputs,
    parameters: (path) => {
      throw new Error(`no value is given for the parameter ${path}`)
    },
  })[0]
