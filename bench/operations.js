// Counts the floating-point operations that kernels really execute, by running them with a counter added.
import { add, int, real } from '../dist/compiler/kernel/expression.js'

/** What a function call counts as: about the operations of its vector form. */
const CALL = 20
const costs = { add: 1, sub: 1, mul: 1, div: 1, sqrt: 1, min: 1, max: 1 }
for (const name of ['exp', 'expm1', 'log', 'log1p', 'sin', 'cos', 'tanh', 'atan2']) costs[name] = CALL

const costOf = (expr) =>
  expr?.kind === 'apply'
    ? expr.args.reduce((sum, arg) => sum + costOf(arg), (expr.type === 'real' && costs[expr.operation]) || 0)
    : 0

const variable = () => ({ kind: 'variable', type: 'real', name: 'operations' })
const start = (counter) => ({ kind: 'declare', variable: counter, value: real(0), mutable: true })
const increase = (counter, by) => ({ kind: 'assign', variable: counter, value: add(counter, by) })

function counting(block, counter) {
  const statements = block.flatMap((s) => {
    if (s.kind === 'if') return { ...s, then: counting(s.then, counter), otherwise: counting(s.otherwise, counter) }
    if (s.kind !== 'parallel') return s.body ? { ...s, body: counting(s.body, counter) } : s
    const [inner, result] = [variable(), variable()]
    const terms = s.reductions.reduce((sum, { term }) => sum + costOf(term) + Number(term.type === 'real'), 0)
    const reductions = [...s.reductions, { operation: 'add', result, term: add(inner, terms) }]
    return [{ ...s, body: [start(inner), ...counting(s.body, inner)], reductions }, increase(counter, result)]
  })
  const own = block.reduce((sum, s) => sum + costOf(s.value) + costOf(s.condition), 0)
  return own > 0 ? [...statements, increase(counter, own)] : statements
}

/** Makes a CPU device count. The map holds the operations so far, by the kernel's name. */
export function countOperations(device) {
  const totals = new Map()
  const load = device.load
  device.load = async (kernel, precision) => {
    const [counter, memory] = [variable(), { kind: 'buffer', name: 'operations', type: 'real', access: 'write' }]
    const store = { kind: 'store', memory, index: add(kernel.item, int(0)), value: counter }
    const body = [
      start(counter),
      ...counting(kernel.body, counter),
      { kind: 'parallel', axes: [], body: [store], reductions: [] },
    ]
    const loaded = await load({ ...kernel, memories: [...kernel.memories, memory], body }, precision)
    const launch = (given) => {
      const operations = device.allocate('real', given.items, precision)
      loaded.launch({ ...given, buffers: { ...given.buffers, operations } })
      totals.set(
        kernel.name,
        device.view(operations).reduce((a, b) => a + b, totals.get(kernel.name) ?? 0),
      )
      operations.free()
    }
    return { ...loaded, launch }
  }
  return totals
}
