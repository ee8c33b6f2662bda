/** Finds the template for a set of operators by its structure, and compiles one only if none takes its couplings. */
import * as E from 'fp-ts/lib/Either.js'
import { complex, minus, plus, scaled, toComplex, type Complex, type Scalar } from '../../dsl/base/complex.ts'
import { attempt, type Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Expression } from '../../dsl/operator/operator.ts'
import type { CompiledOperator } from '../operator/compile.ts'
import { keyOf, structureOf, type Structure } from '../operator/structure.ts'
import { Template, type OperatorGroup, type OperatorSet } from './template.ts'

interface Entry {
  /** The templates of one structure, from the oldest to the newest. */
  templates: readonly Template[]
  /** The last operators that were asked for, which a run asks for again at each step. */
  operators?: readonly Expression[]
  set: OperatorSet
  /** Roughly, the number of terms and of written nodes that the entry keeps in memory. */
  size: number
}

type Wanted = Map<string, { readonly structure: Structure; total: Complex[]; weight: number }>

/** The least recently used structures are forgotten beyond these limits, but the last `always` are kept at any size. */
const KEPT = { structures: 256, size: 2 ** 18, always: 4 }
const MOST_TEMPLATES = 4

/** An irrational fraction, so that nothing cancels by accident this far along a line. */
const GENERIC = (3 - Math.sqrt(5)) / 2

/** A point between two sets of couplings. What is zero there is zero along the whole line, and so at both ends. */
const between = (a: readonly Scalar[], b: readonly Scalar[]): Scalar[] =>
  a.map(toComplex).map((z, n) => plus(z, scaled(minus(toComplex(b[n]), z), GENERIC)))

const sizeOf = ({ operators }: Template): number =>
  operators.reduce((size, op) => size + (op.kind === 'discrete' ? op.moveCount + op.diagonal.size : 0), 0)

export class OperatorCache {
  /** The entries are in the order of their last use. */
  private readonly entries = new Map<string, Entry>()

  /** The spec's Hamiltonian is never forgotten. Its key is long to make, and is made only if another operator may have it. */
  private main?: {
    readonly operator: Expression
    readonly template: Template
    readonly structure: Structure
    key?: string
  }

  /** While `spanning` runs: a weighted sum of the couplings that each structure has been asked for with. */
  private wanted?: Wanted

  constructor(private readonly on: Setting) {}

  /** Compiles a spec's Hamiltonian, which must keep the space's constraints. */
  hamiltonian(operator: Expression): CompiledOperator {
    const structure = structureOf([operator])
    const template = new Template(structure, this.on, 'hamiltonian', [['hamiltonian']])
    this.main = { operator, template, structure }
    return template.operators[0]
  }

  /**
   * Takes note of every set that some work asks for, and then compiles each structure once, at a generic mean of its
   * couplings. That template takes them all, even where one of them is zero. Gives those structures by their keys.
   */
  spanning(work: () => void): Map<string, Structure> {
    const wanted: Wanted = (this.wanted = new Map())
    try {
      work()
    } finally {
      this.wanted = undefined
    }
    return new Map(
      Array.from(wanted, ([key, { structure, total, weight }]) => {
        const generic = { ...structure, couplings: total.map((z) => scaled(z, 1 / weight)) }
        const template = attempt(() => new Template(generic, this.on, 'observable', []))
        if (E.isRight(template)) this.keep(key, undefined, [template.right], template.right)
        return [key, generic]
      }),
    )
  }

  private note(wanted: Wanted, structure: Structure): OperatorSet {
    const key = keyOf(structure)
    const mean = wanted.get(key) ?? { structure, total: structure.couplings.map(() => complex(0)), weight: 0 }
    // The weights lie between 1 and 2 and follow no pattern, so that values of opposite signs do not cancel.
    const weight = 1 + (((mean.weight + 1) ** 2 * GENERIC) % 1)
    mean.total = mean.total.map((z, n) => plus(z, scaled(toComplex(structure.couplings[n]), weight)))
    mean.weight += weight
    wanted.set(key, mean)
    return { groups: () => [] }
  }

  one(operator: Expression): OperatorGroup {
    return this.set([operator], []).groups()[0]
  }

  observables(leaves: readonly Leaf<Expression>[]): OperatorSet {
    return this.set(
      leaves.map(([, operator]) => operator),
      leaves.map(([path]) => ['observables', ...path]),
    )
  }

  private set(operators: readonly Expression[], paths: readonly Path[]): OperatorSet {
    const { main, wanted } = this
    if (wanted) return this.note(wanted, structureOf(operators))
    if (operators.length === 1 && operators[0] === main?.operator) return main.template
    for (const [key, entry] of this.entries)
      if (entry.operators?.length === operators.length && entry.operators.every((op, n) => op === operators[n])) {
        this.entries.delete(key)
        this.entries.set(key, entry)
        return entry.set
      }
    const structure = structureOf(operators)
    const key = keyOf(structure)
    const isMain =
      main?.structure.couplings.length === structure.couplings.length && key === (main.key ??= keyOf(main.structure))
    const known = this.entries.get(key)?.templates ?? (isMain ? [main.template] : [])
    for (const template of known) {
      const set = template.bind(structure.couplings)
      if (set) return this.keep(key, operators, known, set)
    }
    const [template, set] = this.widened(structure, known.at(-1)) ?? [
      new Template(structure, this.on, 'observable', paths),
    ]
    return this.keep(key, operators, [...known, template].slice(-MOST_TEMPLATES), set ?? template)
  }

  /** Compiles a template that takes both the new couplings and those of an earlier one, so that scans settle on one. */
  private widened(structure: Structure, earlier?: Template): [Template, OperatorSet] | undefined {
    if (!earlier?.rebinds) return undefined
    const couplings = between(structure.couplings, earlier.couplings)
    const template = attempt(() => new Template({ ...structure, couplings }, this.on, 'observable', []))
    const set = E.isRight(template) && template.right.bind(structure.couplings)
    return set ? [template.right, set] : undefined
  }

  private keep(
    key: string,
    operators: readonly Expression[] | undefined,
    templates: readonly Template[],
    set: OperatorSet,
  ): OperatorSet {
    const { entries } = this
    const size = templates.reduce((sum, template) => sum + sizeOf(template) + key.length / 32, 0)
    entries.delete(key)
    entries.set(key, { templates, operators, set, size })
    let total = [...entries.values()].reduce((sum, entry) => sum + entry.size, 0)
    for (const [oldest, entry] of entries) {
      if (entries.size <= KEPT.always || (entries.size <= KEPT.structures && total <= KEPT.size)) break
      entries.delete(oldest)
      total -= entry.size
    }
    return set
  }
}
