/** Models as data. A new family is one file here, and one row in this table. */
import * as c from '../base/codec.ts'
import type { Dtype } from '../tensor/signatures.ts'
import { Tensor } from '../tensor/tensor.ts'
import { arnnConv1d, arnnConv2d, arnnDense } from './arnn.ts'
import { autoregressive } from './autoregressive.ts'
import { backflow } from './backflow.ts'
import { deepSetMlp, deepSetRelDistance } from './deep-set.ts'
import { dtypeKey, family } from './definition.ts'
import { gaussian } from './gaussian.ts'
import { gcnn } from './gcnn.ts'
import { jastrow } from './jastrow.ts'
import { mlp } from './mlp.ts'
import { mpsOpen, mpsPeriodic } from './mps.ts'
import { ndm } from './ndm.ts'
import { pfaffian } from './pfaffian.ts'
import { marshall, phase120 } from './phases.ts'
import { rbm, rbmModPhase, rbmMultiVal, rbmSymm } from './rbm.ts'
import { gru, lstm } from './recurrent.ts'
import { resConv } from './res-conv.ts'
import { projectionKeys, type Sector } from './sector.ts'
import { multiSlater, slater } from './slater.ts'
import { logStateVector } from './state-vector.ts'
import { vit } from './vit.ts'

export const families = {
  rbm,
  rbmModPhase,
  rbmMultiVal,
  rbmSymm,
  jastrow,
  mlp,
  gcnn,
  arnnDense,
  arnnConv1d,
  arnnConv2d,
  autoregressive,
  deepSetMlp,
  deepSetRelDistance,
  slater,
  multiSlater,
  pfaffian,
  backflow,
  lstm,
  gru,
  mpsOpen,
  mpsPeriodic,
  resConv,
  vit,
  ndm,
  marshall,
  phase120,
  gaussian,
  logStateVector,
  expression: family(c.struct({ logPsi: Tensor }, dtypeKey), ({ logPsi }) => ({ logPsi })),
}

type Families = typeof families
type Simple = { [K in keyof Families]: { readonly kind: K } & c.TypeOf<Families[K]['options']> }[keyof Families]

/** The product of the factors' amplitudes. The arrays of the factors lie under `factors_0`, `factors_1`, … */
interface Product {
  readonly kind: 'product'
  readonly factors: readonly Model[]
  readonly paramDtype?: Dtype
}

/** The projection of a model onto one symmetry sector. Its arrays lie under `module`. */
interface Projected extends Sector {
  readonly kind: 'projected'
  readonly of: Model
  readonly paramDtype?: Dtype
}

export type Model = Simple | Product | Projected

export const Model: c.Codec<Model> = c.recursive(
  'model',
  'a model',
  () =>
    c.variant(
      'a model',
      {
        ...Object.fromEntries(Object.entries(families).map(([kind, { options }]) => [kind, options])),
        product: c.struct({ factors: c.list(Model, 1) }, dtypeKey),
        projected: c.struct(
          { of: Model },
          { ...dtypeKey, ...projectionKeys },
          { module: 'of', symm_group: 'symmetries' },
        ),
      },
      {
        Slater2nd: 'slater',
        MultiSlater2nd: 'multiSlater',
        LSTMNet: 'lstm',
        GRUNet1D: 'gru',
        SymmExpSum: 'projected',
        FastARNNDense: 'arnnDense',
        FastARNNConv1D: 'arnnConv1d',
        FastARNNConv2D: 'arnnConv2d',
      },
    ) as unknown as c.Codec<Model>,
)
