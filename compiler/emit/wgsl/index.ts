/**
 * Prints a kernel as a WGSL module. On a target wider than 1 an item is a workgroup. On a target of width 1 it is one
 * thread, and needs no barriers: this suits software adapters, which switch coroutines at every barrier.
 *
 * Binding 0 holds `Launch`. The buffers follow in their order, then the tables and the arena, if there are any.
 */
import type { Kernel, Target } from '../../kernel/ir.ts'
import { braces } from '../common/printer.ts'
import { functionsCalledBy } from './functions.ts'
import { place, type Placement } from './memory.ts'
import { ThreadPrinter, typeNames } from './sequential.ts'
import { WorkgroupPrinter } from './workgroup.ts'

export const webGpuTarget: Target = { precision: 'f32', width: 64, tile: 4, accumulators: 4, saturates: true }
export const softwareTarget: Target = { precision: 'f32', width: 1, tile: 1, accumulators: 1, saturates: true }

/** The lanes that a software adapter runs in lockstep. */
const SOFTWARE_LANES = 4

export interface Shader {
  readonly source: string
  readonly placement: Placement
  readonly itemsPerWorkgroup: number
}

export function emitWgsl(kernel: Kernel, { width }: Target): Shader {
  const singleThread = width === 1
  const printer = singleThread ? new ThreadPrinter(place(kernel, 0)) : new WorkgroupPrinter(kernel, width)
  const { placement } = printer

  // A dispatch runs `items` items from `firstItem` on. Each has a slot, and with it a region of the arena.
  const uniforms = kernel.uniforms.map((uniform) => ({ name: printer.name(uniform), type: typeNames[uniform.type] }))
  const body = [
    ...(singleThread
      ? [`let slot = i32(group.x * ${SOFTWARE_LANES} + local);`, 'if (slot >= launch.items) { return; }']
      : ['let slot = i32(group.x);', 'let thread = i32(local);']),
    ...(placement.arenaWords > 0 ? [`let region = slot * ${placement.arenaWords};`] : []),
    `let ${printer.name(kernel.item)} = launch.firstItem + slot;`,
    ...uniforms.map(({ name }) => `let ${name} = launch.${name};`),
    ...printer.block(kernel.body),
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
    `struct Launch { ${['firstItem: i32', 'items: i32', ...uniforms.map(({ name, type }) => `${name}: ${type}`)].join(', ')} }`,
    ...bindings.map((binding, i) => `@group(0) @binding(${i}) ${binding};`),
    ...placement.workgroup.map(
      (scratch) => `var<workgroup> ${printer.name(scratch)}: array<${typeNames[scratch.type]}, ${scratch.length}>;`,
    ),
    '',
    `@compute @workgroup_size(${singleThread ? SOFTWARE_LANES : width})`,
    main,
    ...[...printer.declarations(), ...functionsCalledBy(main)].flatMap((text) => ['', text]),
    '',
  ].join('\n')
  return { source, placement, itemsPerWorkgroup: singleThread ? SOFTWARE_LANES : 1 }
}
