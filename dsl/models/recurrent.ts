/**
 * Recurrent autoregressive models. Each layer runs a cell along the sites in their order. The first layer reads the
 * value of the site before, and the last has a feature for each local state.
 */
import * as c from '../base/codec.ts'
import { weightKeys } from '../layers/block.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { fromConditionals, layerWidths, orderKeys } from './autoregressive.ts'
import { family, Layers, type Family } from './definition.ts'

const { kernelInit, biasInit, paramDtype } = weightKeys
const Options = c.struct(
  { layers: Layers, features: c.oneOrList(c.count) },
  { kernelInit, biasInit, paramDtype, ...orderKeys },
)

/** Splits [input, hidden] · kernel + bias into `count` gates. The names of the two arrays start with `prefix`. */
type Gates = (prefix: string, count: number, hidden: Tensor) => Tensor[]

/** A cell maps its state to the next state, whose first entry is the cell's output. */
type Cell = (state: readonly Tensor[], gates: Gates) => Tensor[]

const lstmCell: Cell = ([hidden, memory], gates) => {
  const [input, forget, candidate, output] = gates('', 4, hidden).map((gate) => t.sigmoid(gate))
  const next = t.add(t.mul(forget, memory), t.mul(input, t.sub(t.mul(2, candidate), 1)))
  return [t.mul(output, t.tanh(next)), next]
}

const gruCell: Cell = ([hidden], gates) => {
  const [reset, update] = gates('rz_', 2, hidden).map((gate) => t.sigmoid(gate))
  const candidate = t.tanh(gates('n_', 1, t.mul(reset, hidden))[0])
  return [t.add(candidate, t.mul(update, t.sub(hidden, candidate)))]
}

const recurrent = (cell: Cell, stateLength: number): Family<c.TypeOf<typeof Options>> =>
  family(Options, (options, on) => {
    const { kernelInit = 'lecunNormal', biasInit = 'zeros' } = options
    const widths = layerWidths(options, on)
    const layer = (rows: Tensor, width: number, k: number): Tensor => {
      const step = (state: readonly Tensor[], row: Tensor): [Tensor[], Tensor] => {
        const next = cell(state, (prefix, count, hidden) => {
          const name = `_layers_${k}/cell/${prefix}`
          const kernel = t.parameter(`${name}kernel`, [(widths[k - 1] ?? 1) + width, count * width], {
            init: kernelInit,
          })
          const bias = t.parameter(`${name}bias`, [count * width], { init: biasInit })
          const all = t.add(t.matmul(t.concat([row, hidden]), kernel), bias)
          return Array.from({ length: count }, (_, i) => t.slice(all, i * width, (i + 1) * width))
        })
        return [next, next[0]]
      }
      const start = Array<Tensor>(stateLength).fill(t.broadcast(0, [width]))
      return t.scan(step, start, rows)[1]
    }
    const before = t.gather(t.x, t.sub(t.range(on.space.size), 1))
    return fromConditionals(widths.reduce<Tensor>(layer, t.expandDims(before, 1)), options, on)
  })

export const lstm = recurrent(lstmCell, 2)
export const gru = recurrent(gruCell, 1)
