/** A sampler with its defaults filled in and its moves listed: the form in which kernels and the runtime see a sampler. */
import type { Constraint } from '../../../dsl/hilbert/space.ts'
import type { DiscreteOperator } from '../../operator/compile.ts'

export type SitePair = readonly [number, number]

/** A shift is added to its site's local index, and 0 stands for the flip of a two-level site. */
export interface SiteMove {
  readonly sites: readonly number[]
  readonly shifts: readonly number[]
}

export type DiscreteRule =
  | { readonly kind: 'local'; readonly sites: readonly number[] }
  | { readonly kind: 'exchange'; readonly pairs: readonly SitePair[] }
  /** `sites` are under no constraint, and change alone. */
  | { readonly kind: 'transfer'; readonly pairs: readonly SitePair[]; readonly sites: readonly number[] }
  /** Each block has both occupied and empty modes. */
  | { readonly kind: 'excitation'; readonly blocks: readonly Constraint[] }
  /** Each move is also made backwards. */
  | { readonly kind: 'constrained'; readonly families: ReadonlyArray<readonly SiteMove[]> }
  /** The operator connects x′ to x wherever it connects x to x′. */
  | { readonly kind: 'hamiltonian'; readonly operator: DiscreteOperator }

/** Each coordinate takes a Gaussian step of this width. With no width given, each proposal draws a width of its own. */
export interface ContinuousRule {
  readonly kind: 'gaussian' | 'langevin'
  readonly width?: number
}

/** Proposes a whole configuration from an autoregressive model's |ψ|^machinePow, once a sweep. */
export interface IndependenceRule {
  readonly kind: 'independence'
  readonly machinePow: number
}

interface Common {
  readonly name: string
  /** Configurations are drawn with a probability proportional to |ψ| to this power, which is 2 for a wave function. */
  readonly power: number
  /** The number of samples over all ranks, a multiple of `nChains`. */
  readonly nSamples: number
  readonly nChains: number
}

/** Samples that are independent form one chain. */
export interface DirectPlan extends Common {
  readonly method: 'exact' | 'autoregressive'
}

export interface MarkovPlan<Rule = DiscreteRule | ContinuousRule | IndependenceRule> extends Common {
  readonly method: 'metropolis'
  readonly rule: Rule
  readonly sweepSize: number
  /** Replica r of a chain samples |ψ|^(β · power), with β = 1 − r/nReplicas. */
  readonly nReplicas: number
  /** The sweeps that are dropped before each set of samples. */
  readonly discards: number
  /** The further sweeps that new chains take first. */
  readonly warmUp: number
  /** The more and shorter chains that a GPU takes, if the user has named no number. */
  readonly onGpu?: Pick<Common, 'nChains' | 'nSamples'>
  /** In a plan that has taken those chains: the samples that each chain has on a CPU. */
  readonly usualLength?: number
}

export type SamplingPlan = DirectPlan | MarkovPlan

export const isContinuous = (rule: MarkovPlan['rule']): rule is ContinuousRule =>
  rule.kind === 'gaussian' || rule.kind === 'langevin'
