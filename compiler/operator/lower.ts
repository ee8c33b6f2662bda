/**
 * From an expression to its normal form. Sums and multiples add straight into their parent's form, and nested products
 * are flattened, so terms folded one at a time cost what a flat list does. A shared node is lowered once.
 */
import { fail } from '../../dsl/base/error.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import type { OperatorNode, OperatorOf, SiteName } from '../../dsl/operator/operator.ts'
import {
  addForm,
  adjointForm,
  conjugateForm,
  identity,
  dropZeroMoves,
  transposeForm,
  zeroForm,
  type Form,
} from './algebra/form.ts'
import { addProductOfAll, multiplied, powerOf } from './algebra/product.ts'
import { cached, type Ring } from './algebra/ring.ts'
import { isReal, ONE, times, type Weight } from './algebra/weight.ts'
import { columnForm } from './column.ts'
import { functionForm } from './diagonal.ts'
import { componentsOf, modelTerms, needGraph } from './models.ts'
import { isPalindrome, type Parts } from './palindromes.ts'
import { checkSite, matrixForm, modeOf, pauliForm, siteForm, type LadderKind, type SpinKind } from './sites.ts'
import { isWeight, type Operand, type Reading } from './structure.ts'
import { run, type Task } from './traverse.ts'

/**
 * One iteration of a sum over sites, edges or bonds. `reads` counts the uses of i and j: a node with none is the same in
 * all.
 */
interface Scope {
  readonly i?: number
  readonly j?: number
  reads: number
  forms?: Map<Operand, Form>
}

interface Product {
  readonly factors: Form[]
  weight: Weight
}

const mappings = { adjoint: adjointForm, conjugate: conjugateForm, transpose: transposeForm, onColumn: columnForm }

/** Lowers the operators of one set, which share the forms of their common nodes. */
export class Lowering {
  /** The forms of nodes that use no site of an enclosing sum. */
  private readonly closed = new Map<Operand, Form>()
  private readonly onSites = new Map<string, Form[]>()
  /** For each operator on one site, and each product of such: its products with further ones, as they are met. */
  private readonly prefixes = new Map<Form, Map<Form, Form>>()
  private readonly identity = identity()
  private parts: Parts = { palindromes: zeroForm(), rest: zeroForm() }

  constructor(
    private readonly ring: Ring,
    private readonly lattice: Lattice | undefined,
    private readonly reading: Reading,
  ) {}

  lower(operator: Operand): Parts {
    const { palindromes, rest } = (this.parts = { palindromes: zeroForm(), rest: zeroForm() })
    this.ring.restart()
    run(this.expand(rest, ONE, operator, { reads: 0 }))
    return { palindromes: dropZeroMoves(palindromes), rest: dropZeroMoves(rest) }
  }

  private *form(node: Operand, scope: Scope): Task<Form> {
    const known = this.closed.get(node) ?? scope.forms?.get(node)
    if (known) {
      if (!this.closed.has(node)) scope.reads++
      return known
    }
    const [form, reads] = [zeroForm(), scope.reads]
    yield* this.expand(form, ONE, node, scope)
    if (scope.reads !== reads) (scope.forms ??= new Map()).set(node, form)
    else if (this.reading.shared.has(node) || scope.i !== undefined) this.closed.set(node, form)
    return dropZeroMoves(form)
  }

  private *add(into: Form, factor: Weight, node: Operand, scope: Scope): Task<void> {
    if (this.reading.shared.has(node)) addForm(this.ring, into, yield* this.form(node, scope), factor)
    else yield* this.expand(into, factor, node, scope)
  }

  /** Adds a multiple of the node to a form. */
  private *expand(into: Form, factor: Weight, node: Operand, scope: Scope): Task<void> {
    const { ring, reading } = this
    const add = (form: Form): void => void addForm(ring, into, form, factor)
    if (isWeight(node)) return void addForm(ring, into, this.identity, times(factor, node))
    const operands = reading.operands(node)
    switch (node.kind) {
      case 'sum':
        for (let n = 0; n < operands.length; n++) yield [this.add(into, factor, operands[n], scope), 'terms', n]
        return
      case 'product':
        return yield* this.addProduct(into, factor, operands, scope)
      case 'adjoint':
      case 'conjugate':
      case 'transpose':
      case 'onColumn':
        return add(mappings[node.kind](ring, (yield [this.form(operands[0], scope), 'of']) as Form))
      case 'abs':
      case 'sqrt':
      case 'exp':
      case 'log':
      case 'sin':
      case 'cos':
      case 'tanh':
        return add(functionForm(ring, node.kind, (yield [this.form(operands[0], scope), 'of']) as Form))
      case 'power': {
        const base = (yield [this.form(operands[0], scope), 'of']) as Form
        return void addForm(ring, this.place(into, factor, [base]), powerOf(ring, base, node.exponent), factor)
      }
      case 'sumSites':
      case 'sumEdges':
      case 'sumBonds':
        for (const [i, j] of this.range(node)) yield [this.add(into, factor, operands[0], { i, j, reads: 0 }), 'term']
        return
      case 'local': {
        const sites = node.sites.map((name, n) => this.site(name, scope, 'sites', n))
        return add(matrixForm(ring, sites, reading.couplings(node)))
      }
      case 'pauli':
        return add(pauliForm(ring, node.strings, reading.couplings(node)))
      case 'ising':
      case 'heisenberg':
      case 'boseHubbard':
      case 'hubbard':
      case 'tV': {
        const couplings = reading.couplings(node)
        for (const [n, term] of modelTerms(node, undoubled(ring.space), this.lattice).entries())
          yield* this.expand(into, times(factor, couplings[n]), term, { reads: 0 })
        return
      }
      case 'kinetic':
      case 'harmonic':
      case 'pairPotential':
      case 'potential':
        return fail(
          'operator',
          `${node.kind} acts on particles, and this space is discrete`,
          'Use a space of kind particles',
        )
      default:
        return add(this.onSite(node, scope))
    }
  }

  private *addProduct(into: Form, factor: Weight, operands: readonly Operand[], scope: Scope): Task<void> {
    const only = operands.findIndex((part) => !isWeight(part))
    if (only >= 0 && only === operands.findLastIndex((part) => !isWeight(part))) {
      for (const part of operands) if (isWeight(part)) factor = times(factor, part)
      yield [this.add(into, factor, operands[only], scope), 'factors', only]
    } else {
      const product: Product = { factors: [], weight: factor }
      yield* this.flatten(product, operands, scope)
      const { factors, weight: multiple } = product
      addProductOfAll(this.ring, this.place(into, multiple, factors), this.withPrefix(factors), multiple)
    }
  }

  /** The terms of a long sum, such as Σ V c†c†cc, begin with few distinct factors, which are multiplied only once. */
  private withPrefix(factors: readonly Form[]): readonly Form[] {
    const [first, second] = factors
    const known = factors.length > 2 && factors.length <= 4 && this.prefixes.has(second) && this.prefixes.get(first)
    if (!known) return factors
    const prefix = cached(known, second, () => this.asPrefix(multiplied(this.ring, first, second)))
    return this.withPrefix([prefix, ...factors.slice(2)])
  }

  private asPrefix(form: Form): Form {
    this.prefixes.set(form, new Map())
    return form
  }

  /** The form that a multiple of a product, or of its power, is added to. */
  private place(into: Form, factor: Weight, factors: readonly Form[]): Form {
    return into === this.parts.rest && isPalindrome(this.ring, factors) && isReal(factor)
      ? this.parts.palindromes
      : into
  }

  private *flatten(product: Product, factors: readonly Operand[], scope: Scope): Task<void> {
    for (let n = 0; n < factors.length; n++) {
      const part = factors[n]
      if (isWeight(part)) product.weight = times(product.weight, part)
      else if (part.kind === 'product' && !this.reading.shared.has(part))
        yield [this.flatten(product, this.reading.operands(part), scope), 'factors', n]
      else
        product.factors.push(this.seenOnSite(part, scope) ?? ((yield [this.form(part, scope), 'factors', n]) as Form))
    }
  }

  private range(node: OperatorOf<'sumSites' | 'sumEdges' | 'sumBonds'>): ReadonlyArray<readonly number[]> {
    const space = undoubled(this.ring.space)
    if (node.kind === 'sumSites') {
      const orbitals = space.sites.at(-1) === space.sites[0] ? space.size / componentsOf(space) : space.size
      return Array.from({ length: this.lattice?.nSites ?? orbitals }, (_, i) => [i])
    }
    const { edges, bonds } = needGraph(node.kind, this.lattice)
    const chosen = (node.kind === 'sumBonds' ? bonds : edges).filter((edge) => (node.color ?? edge[2]) === edge[2])
    if (chosen.length === 0 && node.color !== undefined) {
      const remedy = 'Give a colour that the graph has; that of a lattice is its neighbour shell minus one'
      fail('operator', `no edge has the colour ${node.color}`, remedy, ['color'])
    }
    return chosen
  }

  private site(name: SiteName, scope: Scope, ...path: Array<string | number>): number {
    if (typeof name === 'number') return checkSite(this.ring, name, ...path)
    scope.reads++
    const remedy = `Give a number, or put the term inside ${name === 'i' ? 'sumSites or ' : ''}sumEdges`
    return checkSite(
      this.ring,
      scope[name] ?? fail('operator', `nothing runs over the site ${name}`, remedy, path),
      ...path,
    )
  }

  private formsLike({ kind, sz }: { kind: string; sz?: number }): Form[] {
    return cached(this.onSites, sz === undefined ? kind : `${kind} ${sz}`, () => Array<Form>(this.ring.space.size))
  }

  /** A short cut for the commonest factor: an operator on one site that has been lowered before. */
  private seenOnSite(node: OperatorNode, scope: Scope): Form | undefined {
    if (!('site' in node)) return undefined
    if (typeof node.site !== 'number') scope.reads++
    return this.formsLike(node)[typeof node.site === 'number' ? node.site : (scope[node.site] ?? -1)]
  }

  private onSite(node: OperatorOf<SpinKind | LadderKind>, scope: Scope): Form {
    const site = this.site(node.site, scope, 'site')
    const mode = (): number =>
      node.kind.startsWith('sigma') ? site : modeOf(this.ring, site, 'sz' in node ? node.sz : undefined)
    return (this.formsLike(node)[site] ??= this.asPrefix(siteForm(this.ring, node.kind, mode())))
  }
}
