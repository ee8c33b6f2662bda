/** What the compiler made of a spec. No device is opened. */
import * as E from 'fp-ts/lib/Either.js'
import { countParameters, isTrained } from '../../compiler/frontend/layout.ts'
import { summarise } from '../../compiler/frontend/summary.ts'
import { printGraph } from '../../compiler/graph/print.ts'
import { simplify } from '../../compiler/graph/simplify.ts'
import { describeUpdates } from '../../compiler/incremental/describe.ts'
import type { Kernel, Precision, Target } from '../../compiler/kernel/ir.ts'
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { showInFull, toFormula } from '../../compiler/operator/formula.ts'
import { showPauli } from '../../compiler/operator/pauli.ts'
import { systemOf } from '../../compiler/problem/diagonal.ts'
import type { OpenSystem } from '../../compiler/problem/open.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { jacobianRoutine } from '../../compiler/routines/evaluation.ts'
import { localValuesRoutine } from '../../compiler/routines/local-energy.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import { samplerRoutine } from '../../compiler/sampler/routine.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import { make, oneOf, struct } from '../../dsl/base/codec.ts'
import { fail, orThrow, showPath, within, type Result } from '../../dsl/base/error.ts'
import { isCompound, type Observable } from '../../dsl/spec/observables.ts'
import { listObservables, type Spec } from '../../dsl/spec/spec.ts'
import { problemOf, withConstants, type Calculation, type ConstantsOption } from './calculation.ts'

export interface Explanation {
  /** The distinct moves, with the diagonal unless it is zero. Null in a continuous space. */
  readonly moves: number | null
  /** The connections that the Hamiltonian has as it was written. */
  readonly movesBeforeMerging: number | null
  readonly hermitian: boolean
  /** The Hamiltonian, simplified. */
  readonly operator: string
  /** With jumps: their number, the first ones simplified, and the moves of L and of L†L with their diagonals. */
  readonly lindbladian?: {
    readonly nJumps: number
    readonly jumps: Readonly<Record<string, string>>
    readonly moves: number
    readonly movesOfSquare: number | null
  }
  /** The first observables, simplified, under names such as `zz[0]`. */
  readonly observables: Readonly<Record<string, string>>
  /** These are null, or empty, without a model. */
  readonly nParameters: number | null
  readonly parameters: Readonly<Record<string, readonly number[]>>
  readonly incremental: boolean | null
  /** The rules that update log ψ under a move, such as "Pfaffian". There are none in a continuous space. */
  readonly updates: readonly string[]
  /** A table of the model's layers. */
  readonly layers: string | null
  /** The sampler's name. It is null for a full sum too. */
  readonly sampler: string | null
  readonly warnings: readonly string[]
  /** What `emit` asked for. */
  readonly emitted?: string
}

export interface ExplainOptions extends ConstantsOption {
  readonly emit?: 'wgsl' | 'c' | 'js' | 'graph' | 'pauli' | 'formula'
  /** The precision of the C source. */
  readonly precision?: Precision
}

type Language = Exclude<ExplainOptions['emit'], 'graph' | 'pauli' | 'formula' | undefined>
type Dialect = readonly [Target, (kernel: Kernel, target: Target) => { readonly source: string }]

const dialects: Record<Language, (precision: Precision) => Promise<Dialect>> = {
  wgsl: () =>
    import('../../compiler/emit/wgsl/index.ts').then(({ webGpuTarget, emitWgsl }) => [webGpuTarget, emitWgsl]),
  js: () => import('../../compiler/emit/js/index.ts').then(({ jsTarget, emitJs }) => [jsTarget, emitJs]),
  async c(precision) {
    const [{ cTarget }, { emitC }] = await Promise.all([
      import('../../compiler/emit/c/target.ts'),
      import('../../compiler/emit/c/index.ts'),
    ])
    return [cTarget({ name: 'AVX2', bytes: 32, registers: 16 }, precision), emitC]
  },
}

function kernels(problem: Problem, plan: SamplingPlan | undefined, [target, emit]: Dialect): string {
  const [model, { program }] = [
    modelOf(problem),
    problem.operator(problem.open?.lindbladian ?? problem.spec.hamiltonian),
  ]
  const routines = {
    ...(plan && { sampling: samplerRoutine(model, plan, target) }),
    'local energy': localValuesRoutine(model, program, target),
    Jacobian: jacobianRoutine(model, target),
  }
  return Object.entries(routines)
    .flatMap(([name, { prepare, kernel }]) => [
      `// ${name}: once for each set of parameters\n${emit(prepare, target).source}`,
      `// ${name}\n${emit(kernel, target).source}`,
    ])
    .join('\n')
}

/** So many entries of each observable are shown, with so many moves of each. */
const MOST_SHOWN = { entries: 3, moves: 6 }

/** `most` bounds the moves that are shown. */
export function showObservable(observable: Observable, problem: Problem, most: number): string {
  if (!isCompound(observable)) return showInFull(observable, problem, most)
  return observable.kind === 'variance'
    ? `the variance of ${showObservable(observable.of, problem, most)}`
    : `renyi2 of the sites [${[observable.sites].flat().join(', ')}]`
}

function showObservables(problem: Problem): Record<string, string> {
  const shown = listObservables(problem.spec.observables).filter(
    ([path]) =>
      path.reduce<number>((n, key) => (typeof key === 'number' ? n * MOST_SHOWN.entries + key : n), 0) <
      MOST_SHOWN.entries,
  )
  return Object.fromEntries(
    shown.map(([path, observable]) => [showPath(path), showObservable(observable, problem, MOST_SHOWN.moves)]),
  )
}

/** L†L may be too large to compile, and only a search for the steady state needs it. */
function explainLindbladian(problem: Problem, system: Problem, open: OpenSystem): Explanation['lindbladian'] {
  const [moves, movesOfSquare] = [open.lindbladian, open.squared].map((operator) => {
    const compiled = compileOperator(operator, problem, 'observable') as Result<DiscreteOperator>
    return E.isRight(compiled) ? compiled.right.moveCount + Number(compiled.right.hasDiagonal) : null
  })
  const shown = open.jumps
    .slice(0, MOST_SHOWN.entries)
    .map(([path, jump]) => [showPath(path), showInFull(jump, system, MOST_SHOWN.moves)])
  return { nJumps: open.jumps.length, jumps: Object.fromEntries(shown), moves: moves ?? 0, movesOfSquare }
}

const Options = struct(
  {},
  { emit: oneOf('wgsl', 'c', 'js', 'graph', 'pauli', 'formula'), precision: oneOf('f64', 'f32') },
)

export async function explain(written: Spec | Calculation, all: ExplainOptions = {}): Promise<Explanation> {
  const [spec, options] = withConstants(written, all)
  const problem = problemOf(spec)
  const { emit, precision = 'f64' } = make(Options, options)
  const [{ model, open, warnings }, system] = [problem, systemOf(problem)]
  const { hamiltonian } = system
  const discrete = hamiltonian.kind === 'discrete' ? hamiltonian : undefined
  const plan = model && orThrow(chooseSampler(problem))
  const pauli = (): string =>
    showPauli(discrete ?? fail('operator', 'a continuous space has no Pauli strings', 'Ask for another form'))
  const emitted =
    emit === 'pauli'
      ? within(['hamiltonian'], pauli)
      : emit === 'formula'
        ? toFormula(problem.spec.hamiltonian, system, hamiltonian)
        : emit === 'graph'
          ? printGraph({ logPsi: simplify(modelOf(problem).logPsi) })
          : emit && kernels(problem, plan, await dialects[emit](precision))
  return {
    moves: discrete ? discrete.moveCount + Number(discrete.hasDiagonal) : null,
    movesBeforeMerging: discrete?.written ?? null,
    hermitian: hamiltonian.hermitian,
    operator: showInFull(problem.spec.hamiltonian, system, undefined, hamiltonian),
    ...(open && { lindbladian: explainLindbladian(problem, system, open) }),
    observables: showObservables(system),
    nParameters: model ? countParameters(model.layout) : null,
    parameters: Object.fromEntries(model?.layout.slots.filter(isTrained).map(({ path, shape }) => [path, shape]) ?? []),
    incremental: model?.incremental ?? null,
    updates: model?.space.kind === 'discrete' ? describeUpdates(model.logPsi, model.space) : [],
    layers: model ? summarise(model) : null,
    sampler: plan?.name ?? null,
    warnings,
    ...(emitted !== undefined && { emitted }),
  }
}
