// The meaning of a kernel, as a sequential program. It shares no code with the printers.
import type { Block, Expr, Kernel, Memory, Operation, Variable } from '../../../compiler/kernel/ir.ts'
import type { Run } from '../devices.ts'

const rules: Partial<Record<Operation, (args: number[], type: string) => number | boolean>> = {
  add: ([a, b]) => a + b,
  sub: ([a, b]) => a - b,
  mul: ([a, b], type) => (type === 'bits' ? Number((BigInt(a) * BigInt(b)) % 2n ** 32n) : a * b),
  div: ([a, b]) => a / b,
  mod: ([a, b]) => a % b,
  neg: ([a]) => -a,
  less: ([a, b]) => a < b,
  lessEqual: ([a, b]) => a <= b,
  equal: ([a, b]) => a === b,
  notEqual: ([a, b]) => a !== b,
  and: ([a, b]) => a & b,
  or: ([a, b]) => a | b,
  xor: ([a, b]) => a ^ b,
  not: ([a], type) => (type === 'bool' ? !a : ~a),
  shiftLeft: ([a, b]) => a << b,
  shiftRight: ([a, b]) => Math.floor(a / 2 ** b),
  mulHigh: ([a, b]) => Number((BigInt(a) * BigInt(b)) >> 32n),
  popCount: ([a]) => (a >>> 0).toString(2).replaceAll('0', '').length,
  select: ([condition, a, b]) => (condition ? a : b),
  convert: ([a]) => a,
}

const fitted = { real: (x) => x, int: (x) => x | 0, bits: (x) => x >>> 0, bool: (x) => x }

export function interpret(kernel: Kernel, { items = 1, buffers, uniforms }: Run): Record<string, Float64Array> {
  const values = new Map<Variable, number>(kernel.uniforms.map((uniform) => [uniform, uniforms![uniform.name]]))
  const contents = (m: Memory) => (m.kind === 'table' ? m.data : m.kind === 'scratch' ? m.length : buffers[m.name])
  const memories = new Map(kernel.memories.map((m) => [m, new Float64Array(contents(m) as number)]))
  const place = (memory: Memory, index: Expr) => {
    const i = evaluate(index)
    if (!(i in memories.get(memory)!)) throw new RangeError(`${memory.name}[${i}]`)
    return i
  }
  const evaluate = (x: Expr): number => {
    if (x.kind === 'literal') return x.value
    if (x.kind === 'variable') return values.get(x)!
    if (x.kind === 'load') return memories.get(x.memory)![place(x.memory, x.index)]
    const args = x.args.map(evaluate)
    return fitted[x.type](Number(rules[x.operation]?.(args, x.type) ?? Math[x.operation](...args)))
  }
  const count = (index: Variable, from: number, to: number, body: () => void) => {
    for (let i = from; i < to; i++) {
      values.set(index, i)
      body()
    }
  }
  const run = (block: Block) => {
    for (const s of block) {
      if (s.kind === 'declare' || s.kind === 'assign') values.set(s.variable, evaluate(s.value))
      if (s.kind === 'store') memories.get(s.memory)![place(s.memory, s.index)] = evaluate(s.value)
      if (s.kind === 'if') run(evaluate(s.condition) ? s.then : s.otherwise)
      if (s.kind === 'for') count(s.index, evaluate(s.from), evaluate(s.to), () => run(s.body))
      if (s.kind === 'while') while (evaluate(s.condition)) run(s.body)
      if (s.kind !== 'parallel') continue
      const totals = s.reductions.map(({ operation }) => ({ add: 0, mul: 1, max: -Infinity })[operation])
      const iteration = () => {
        run(s.body)
        s.reductions.forEach(({ operation, term }, i) => {
          const [a, b] = [totals[i], evaluate(term)]
          totals[i] = { add: a + b, mul: a * b, max: Math.max(a, b) }[operation]
        })
      }
      s.axes.reduceRight((body, axis) => () => count(axis.index, 0, evaluate(axis.extent), body), iteration)()
      s.reductions.forEach(({ result }, i) => values.set(result, fitted[result.type](totals[i])))
    }
  }
  count(kernel.item, 0, items, () => run(kernel.body))
  return Object.fromEntries([...memories].filter(([m]) => m.kind === 'buffer').map(([m, data]) => [m.name, data]))
}
