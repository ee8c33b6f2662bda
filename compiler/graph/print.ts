/** A graph as text, with one line for each node: `%3 = contract %1 %2 left=[0] right=[0,1] out=[1] : real[8]`. */
import { topological, type Node } from './node.ts'

/** A longer table is shown by its first entries. */
const MOST_SHOWN = 6

function show(field: unknown): string {
  if (Array.isArray(field)) return `[${field.join()}]`
  if (field instanceof Float64Array || field instanceof Int32Array) {
    const shown = Array.from(field.subarray(0, MOST_SHOWN), (x) => +x.toPrecision(6))
    return `[${shown.join()}${field.length > MOST_SHOWN ? ',…' : ''}]`
  }
  return typeof field === 'object' && field ? Object.values(field).map(show).join('+i') : String(field)
}

/** The roots are printed under their names. The body of a scan follows it, indented, with numbers of its own. */
export function printGraph(roots: Readonly<Record<string, Node>>): string {
  const numbers = new Map(topological(Object.values(roots)).map((node, i) => [node, `%${i}`]))
  const lines = [...numbers].flatMap(([node, number]) => {
    const { op, args, shape, complex, ...fields } = node
    const details = Object.entries(fields).flatMap(([key, field]) =>
      key === 'body' || (key === 'fn' && op === 'map') ? [] : `${key}=${show(field)}`,
    )
    const words = [node.op === 'map' ? node.fn : op, ...args.map((arg) => numbers.get(arg)), ...details]
    const body = node.op === 'scan' ? printGraph({ next: node.body }).split('\n') : []
    return [
      `${number} = ${words.join(' ')} : ${complex ? 'complex' : 'real'}${show(shape)}`,
      ...body.map((line) => `  ${line}`),
    ]
  })
  return [...lines, ...Object.entries(roots).map(([name, root]) => `${name} = ${numbers.get(root)}`)].join('\n')
}
