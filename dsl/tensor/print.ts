/** A tensor expression as text, for people: `sum(exp(-square(x)), axes=[0])`. A step that is used twice gets a name. */
import { isRecord } from '../base/codec.ts'
import type { Tensor } from './syntax.ts'

const signs: ReadonlyMap<string, string> = new Map(
  Object.entries({ add: ' + ', sub: ' - ', mul: '*', div: '/', pow: '**' }),
)

/** An array is shown by its start, and a step that is longer than this gets a name. */
const LONGEST = 120

function data(value: unknown): string {
  if (isRecord(value) && typeof value.re === 'number') return `(${value.re} + ${value.im}j)`
  const text = JSON.stringify(value)
  return text.length > LONGEST
    ? `${text.slice(0, LONGEST)}…`
    : typeof value === 'number' && value < 0
      ? `(${text})`
      : text
}

const isStep = (value: unknown): value is { index: number } => isRecord(value) && value.kind === 'step'

export function printTensor(tensor: Tensor): string {
  const steps: readonly unknown[] = isRecord(tensor) && tensor.kind === 'let' ? (tensor.steps as Tensor[]) : [tensor]
  const uses = steps.map(() => 0)
  for (const step of steps)
    if (isRecord(step)) for (const part of Object.values(step).flat()) if (isStep(part)) uses[part.index]++
  const [texts, definitions]: string[][] = [[], []]
  function print(value: unknown): string {
    if (isStep(value)) return texts[value.index]
    if (typeof value === 'string') return value
    if (!isRecord(value) || typeof value.kind !== 'string') return data(value)
    const { kind, of = [], shape, ...keys } = value
    const operands = (of as unknown[]).map(print)
    if (signs.has(kind)) return `(${operands.join(signs.get(kind))})`
    const options = Object.entries(keys).map(([key, option]) => `${key}=${data(option)}`)
    const lengths = Array.isArray(shape) ? [`shape=[${shape.map(print).join(', ')}]`] : []
    return `${kind}(${[...operands, ...lengths, ...options].join(', ')})`
  }
  steps.forEach((step, n) => {
    const text = print(step)
    const isNamed = uses[n] > 0 && text.length > (uses[n] > 1 ? 8 : LONGEST)
    texts.push(isNamed ? `v${definitions.push(`v${definitions.length + 1} = ${text}`)}` : text)
  })
  return `${texts[texts.length - 1]}${definitions.length > 0 ? ` where ${definitions.join('; ')}` : ''}`
}
