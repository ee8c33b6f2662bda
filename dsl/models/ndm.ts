/**
 * The neural density matrix of Torlai and Melko (PRL 120, 240503): a pure state of the system and some ancillas, which
 * are traced out. With the row r, the column c, and two machines A and B of the form Σ logCosh(xW + b) + a·x,
 *
 *     log ρ = ½ (A(r) + A(c)) + ½ i (B(r) − B(c)) + Σ logCosh(½ (r + c) U + ½ i (r − c) V + d).
 *
 * For real parameters, ρ is Hermitian and positive.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { dense } from '../layers/index.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import { normal } from '../tensor/initializer-index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family } from './definition.ts'

const Options = c.struct(
  {},
  {
    ...dtypeKey,
    alpha: c.positive,
    beta: c.positive,
    activation: Activation,
    useHiddenBias: c.boolean,
    useAncillaBias: c.boolean,
    useVisibleBias: c.boolean,
    kernelInit: Initializer,
    biasInit: Initializer,
    visibleBiasInit: Initializer,
  },
)

const HALF_I = { re: 0, im: 0.5 }

export const ndm = family(Options, (options, { space }) => {
  const { size } =
    discrete('ndm', space).single ??
    fail('model', 'ndm is a density matrix, and the spec has no jumps', 'Give jumps, or a model of a wave function')
  const { activation = 'logCosh', useHiddenBias, useAncillaBias = true, useVisibleBias = true } = options
  const { kernelInit = normal(0.001), biasInit = normal(0.001), visibleBiasInit = normal(0.001) } = options
  const [hidden, ancillas] = (['alpha', 'beta'] as const).map(
    (key) =>
      Math.floor((options[key] ?? 1) * size) ||
      fail('model', `${key} = ${options[key]} gives no hidden unit`, `Give 1/${size} or more`, [key]),
  )
  const [row, column] = [t.slice(t.x, 0, size), t.slice(t.x, size)]

  const machine = (name: string, x: Tensor): Tensor => {
    const theta = dense(x, { name: `${name}/Dense`, features: hidden, useBias: useHiddenBias, kernelInit, biasInit })
    const units = t.sum(t.activate(activation, theta))
    const bias = t.parameter(`${name}/visible_bias`, [size], { init: visibleBiasInit })
    return useVisibleBias ? t.add(units, t.matmul(x, bias)) : units
  }
  const mixing = (name: string, x: Tensor): Tensor =>
    dense(x, { name: `Mixed/${name}`, features: ancillas, useBias: false, kernelInit })
  const theta = t.add(
    t.mul(0.5, mixing('Symm', t.add(row, column))),
    t.mul(HALF_I, mixing('ASymm', t.sub(row, column))),
    useAncillaBias ? t.parameter('Mixed/bias', [ancillas], { init: biasInit, dtype: 'real' }) : 0,
  )
  return {
    logPsi: t.add(
      t.mul(0.5, t.add(machine('PureSymm', row), machine('PureSymm', column))),
      t.mul(HALF_I, t.sub(machine('PureASymm', row), machine('PureASymm', column))),
      t.sum(t.activate(activation, theta)),
    ),
  }
})
