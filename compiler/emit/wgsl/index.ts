/**
 * Prints a kernel as a WGSL module. On a target wider than 1 an item is a workgroup, or several along the second axis of
 * the dispatch. On a target of width 1 it is one thread, and needs no barriers: this suits software adapters, which
 * switch coroutines at every barrier.
 *
 * Binding 0 holds `Launch`. The buffers follow in their order, then the tables and the arena, if there are any.
 */
import type { Kernel, Target } from '../../kernel/ir.ts'
import { braces } from '../common/printer.ts'
import { functionsCalledBy } from './functions.ts'
import { place, WORKGROUP_BYTES, type Placement } from './memory.ts'
import type { Phase } from './phases.ts'
import { Reductions } from './reductions.ts'
import { ThreadPrinter, typeNames } from './sequential.ts'
import { estimateWork } from './work.ts'
import { WorkgroupPrinter } from './workgroup.ts'

export const webGpuTarget: Target = {
  precision: 'f32',
  width: 64,
  tile: 4,
  accumulators: 4,
  saturates: true,
  gpu: true,
}
export const softwareTarget: Target = { precision: 'f32', width: 1, tile: 1, accumulators: 1, saturates: true }

/** The lanes that a software adapter runs in lockstep. */
const SOFTWARE_LANES = 4
/** The largest workgroup that every adapter allows. A kernel gets it if this many of its threads would be busy. */
const LARGE = { width: 256, busy: 160 }
/** With this much scratch, the arena holds too few small workgroups to fill a GPU, and so fewer busy threads will do. */
const BULKY = { words: 2 ** 15, busy: 96 }

export interface Shader {
  readonly source: string
  readonly placement: Placement
  readonly itemsPerWorkgroup: number
  /** The threads in a workgroup. */
  readonly width: number
  /** A launch is one dispatch for each phase, whose number is in `Launch`. */
  readonly phases: readonly Phase[]
}

/** An item means the same on any number of threads, so each kernel gets the workgroup that its loops can fill. */
function widthFor(kernel: Kernel, { width }: Target): number {
  const [small, large] = [width, LARGE.width].map((threads) => estimateWork(kernel, threads)({}))
  const fits = new Reductions(kernel.body, LARGE.width).bytes <= WORKGROUP_BYTES / 2
  const { busy } = place(kernel, WORKGROUP_BYTES).arenaWords > BULKY.words ? BULKY : LARGE
  return fits && width * small >= busy * large ? LARGE.width : width
}

export function emitWgsl(kernel: Kernel, target: Target): Shader {
  const singleThread = target.width === 1
  const width = singleThread ? SOFTWARE_LANES : widthFor(kernel, target)
  const printer = singleThread ? new ThreadPrinter(place(kernel, 0)) : new WorkgroupPrinter(kernel, width)
  const { placement } = printer
  const phases = printer instanceof WorkgroupPrinter ? printer.phases : [{ spread: [], gathered: kernel.body }]
  const print = (phase: Phase): string[] =>
    printer instanceof WorkgroupPrinter ? printer.phase(phase) : printer.block(phase.gathered)

  // A dispatch runs `items` items from `firstItem` on. Each has a slot, and with it a region of the arena.
  const uniforms = kernel.uniforms.map((uniform) => ({ name: printer.name(uniform), type: typeNames[uniform.type] }))
  const body = [
    ...(singleThread
      ? [`let slot = i32(group.x * ${SOFTWARE_LANES} + local);`, 'if (slot >= launch.items) { return; }']
      : ['let slot = i32(group.x);', `let thread = i32(group.y * ${width} + local);`]),
    ...(phases.some(({ spread }) => spread.length > 0) ? [`let threads = launch.groups * ${width};`] : []),
    ...(placement.arenaWords > 0 ? [`let region = slot * ${placement.arenaWords};`] : []),
    `let ${printer.name(kernel.item)} = launch.firstItem + slot;`,
    ...uniforms.map(({ name }) => `let ${name} = launch.${name};`),
    ...phases.flatMap((phase, n) =>
      phases.length > 1 ? braces(`if (launch.phase == ${n})`, print(phase)) : print(phase),
    ),
  ]
  const main = braces(
    'fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) local: u32)',
    body,
  ).join('\n')

  const bindings = [
    'var<uniform> launch: Launch',
    ...placement.buffers.map(
      (buffer) =>
        `var<storage, ${buffer.access === 'write' ? 'read_write' : 'read'}> ${printer.name(buffer)}: array<${typeNames[buffer.type]}>`,
    ),
    ...(placement.tableWords > 0 ? ['var<storage, read> tables: array<i32>'] : []),
    ...(placement.arenaWords > 0 ? ['var<storage, read_write> arena: array<i32>'] : []),
  ]
  const source = [
    `struct Launch { ${['firstItem: i32', 'items: i32', 'phase: i32', 'groups: i32', ...uniforms.map(({ name, type }) => `${name}: ${type}`)].join(', ')} }`,
    ...bindings.map((binding, i) => `@group(0) @binding(${i}) ${binding};`),
    ...placement.workgroup.map(
      (scratch) => `var<workgroup> ${printer.name(scratch)}: array<${typeNames[scratch.type]}, ${scratch.length}>;`,
    ),
    '',
    `@compute @workgroup_size(${width})`,
    main,
    ...[...printer.declarations(), ...functionsCalledBy(main)].flatMap((text) => ['', text]),
    '',
  ].join('\n')
  return { source, placement, itemsPerWorkgroup: singleThread ? SOFTWARE_LANES : 1, width, phases }
}
