/** A table of a model's layers, shapes and counts. */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { Elaborated } from './elaborate.ts'
import { countParameters, isTrained, showShape } from './layout.ts'

export function summarise({ layout, outputs }: Pick<Elaborated, 'layout' | 'outputs'>): string {
  const header = ['layer', 'output', 'array', 'shape', 'dtype', 'count']
  const layers = new Map<string, string[][]>()
  for (const slot of layout.slots) {
    const cut = slot.path.lastIndexOf('/')
    const layer = slot.path.slice(0, Math.max(cut, 0))
    const output = outputs.get(layer)
    const rows = layers.get(layer) ?? []
    rows.push([
      ...(rows.length > 0 ? ['', ''] : [layer || '(top)', output ? showShape(output) : '']),
      slot.path.slice(cut + 1) + (isTrained(slot) ? '' : ' (not trained)'),
      showShape(slot.shape),
      slot.complex ? 'complex' : 'real',
      sizeOf(slot.shape).toLocaleString('en-US'),
    ])
    layers.set(layer, rows)
  }
  const total = ['trained in all', '', '', '', '', countParameters(layout).toLocaleString('en-US')]
  const table = [header, ...[...layers.values()].flat(), total]
  const widths = header.map((_, i) => table.reduce((most, row) => Math.max(most, row[i].length), 0))
  const padded = (cell: string, i: number): string => (i < 5 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))
  return table.map((row) => row.map(padded).join('  ')).join('\n')
}
