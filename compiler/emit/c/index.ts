/**
 * The C dialect, with the vector extensions of GCC and Clang. Each long parallel loop is a function of its own, which
 * gives it all the registers, keeps the time to compile linear, and lets equal loops share their code.
 */
import type { Kernel, Memory, Target, Variable } from '../../kernel/ir.ts'
import { Printer, braces, type Parallel } from '../common/printer.ts'
import { usedBy } from '../common/walk.ts'
import { cheaperForm } from './cost.ts'
import { printLoop } from './loop.ts'
import { rebase } from './rebase.ts'
import { scalarDialect, scalarTypes } from './scalar.ts'
import { realBytes } from './target.ts'

/** All memory starts at a multiple of this many bytes, and as many can be read past its end. */
export const ALIGNMENT = 64

/** Beside a loop that costs more than this, the cost of a function call is negligible. */
const WORTH_A_CALL = 400

/** Scratch up to this size is a local array, which the C compiler may keep in registers. */
const LOCAL_BYTES = 256

/**
 * A load stalls if a recent store has the same offset within a page (4K aliasing). So each long array starts at another
 * offset, a golden section of the page beyond the previous one.
 */
const PAGE = 4096
const staggered = (earliest: number, count: number): number =>
  PAGE * Math.ceil(earliest / PAGE) + ((25 * ALIGNMENT * count) % PAGE)

interface CSource {
  /**
   * This code follows the prelude, and defines the task `kernel`, whose context is an array of `Argument`: the addresses of the
   * buffers, then those of the tables, then the uniforms, each in the kernel's order.
   */
  readonly source: string
  /** The scratch memory that each thread needs. */
  readonly scratchBytes: number
}

const elementTypes = { real: 'real', int: 'int32_t' }
const uniformCasts = { real: '', int: '(int32_t)(int64_t)', bits: '(int64_t)', bool: '' }

function parameter(printer: Printer, thing: Memory | Variable): string {
  const name = printer.name(thing)
  return thing.kind === 'variable'
    ? `${scalarTypes[thing.type]} ${name}`
    : `${elementTypes[thing.type]} *restrict ${name}`
}

export function emitC(kernel: Kernel, { precision, width }: Target): CSource {
  /** Maps the parameters and body of each outlined loop to the name of its function. */
  const functions = new Map<string, string>()

  const outline = (original: Parallel, caller: Printer): string[] => {
    const { loop, offsets } = rebase(original)
    const inner = new Printer(dialect)
    const { variables, memories } = usedBy(loop)
    const results = loop.reductions.map(({ result }) => result)
    const parameters = [
      ...[...memories, ...variables].map((each) => parameter(inner, each)),
      ...results.map(({ type }, i) => `${scalarTypes[type]} *result${i}`),
    ]
    const text = braces(`(${parameters.join(', ')})`, [
      ...printLoop(loop, width, inner, dialect),
      ...results.map((result, i) => `*result${i} = ${inner.name(result)};`),
    ]).join('\n')
    if (!functions.has(text)) functions.set(text, `loop${functions.size}`)
    const given = [
      ...memories.map((memory) => [caller.name(memory), offsets.get(memory)].filter(Boolean).join(' + ')),
      ...variables.map((variable) => caller.name(variable)),
      ...results.map((result) => `&${caller.name(result)}`),
    ]
    return [...results.map((result) => `${parameter(caller, result)};`), `${functions.get(text)}(${given.join(', ')});`]
  }
  const dialect = scalarDialect(precision, (loop, printer) =>
    cheaperForm(loop, width).cost > WORTH_A_CALL ? outline(loop, printer) : printLoop(loop, width, printer, dialect),
  )
  const printer = new Printer(dialect)

  const passed = new Map<Memory | Variable, string>([[kernel.item, 'number']])
  const bound = ['buffer', 'table'].flatMap((kind) => kernel.memories.filter((memory) => memory.kind === kind))
  bound.forEach((memory, i) => passed.set(memory, `given[${i}].address`))
  kernel.uniforms.forEach((uniform, i) =>
    passed.set(uniform, `${uniformCasts[uniform.type]}given[${bound.length + i}].number`),
  )

  const locals: string[] = []
  let [scratchBytes, long] = [0, 0]
  for (const memory of kernel.memories) {
    if (memory.kind !== 'scratch') continue
    const size = memory.type === 'real' ? realBytes[precision] : 4
    if (memory.length * size <= LOCAL_BYTES) {
      locals.push(`ALIGNED ${elementTypes[memory.type]} ${printer.name(memory)}[${memory.length + width - 1}];`)
    } else {
      if (memory.length * size >= PAGE / 2) scratchBytes = staggered(scratchBytes, long++)
      passed.set(memory, `(void *)((char *)scratch + ${scratchBytes})`)
      scratchBytes += (Math.ceil((memory.length * size) / ALIGNMENT) + 1) * ALIGNMENT
    }
  }

  const parameters = [...passed.keys()].map((each) => parameter(printer, each))
  const item = braces(`APART void item(${parameters.join(', ')})`, [...locals, ...printer.block(kernel.body)])
  const lines = [
    ...[...functions].map(([text, name]) => `APART void ${name}${text}`),
    ...item,
    ...braces('void kernel(const Argument *given, int32_t number, void *scratch)', [
      `item(${[...passed.values()].join(', ')});`,
    ]),
  ]
  return { source: `${lines.join('\n')}\n`, scratchBytes }
}
