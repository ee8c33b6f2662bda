/** The named Hamiltonians, each as the terms that its couplings multiply, in the order of `structure.ts`. */
import { fail } from '../../dsl/base/error.ts'
import { isBipartite } from '../../dsl/graph/distances.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import type { DiscreteSpace, Site } from '../../dsl/hilbert/space.ts'
import * as op from '../../dsl/operator/index.ts'
import type { Operator, OperatorNode, OperatorOf } from '../../dsl/operator/operator.ts'

export type ModelKind = 'ising' | 'heisenberg' | 'boseHubbard' | 'hubbard' | 'tV'

const both = (factor: (site: 'i' | 'j') => Operator): Operator => op.product(factor('i'), factor('j'))
const hopping = (sz?: number): Operator =>
  op.sum(op.product(op.create('i', sz), op.destroy('j', sz)), op.product(op.create('j', sz), op.destroy('i', sz)))

const countColors = ({ edges }: Lattice): number => edges.reduce((most, [, , color]) => Math.max(most, color + 1), 0)

/** Refuses a list that has not one entry for each edge colour. */
function checkColors(lattice: Lattice, options: Readonly<Record<string, unknown>>): void {
  const count = countColors(lattice)
  for (const [key, list] of Object.entries(options))
    if (Array.isArray(list) && list.length !== count)
      fail(
        'operator',
        `the list has ${list.length} entries, and the graph ${count} edge colour${count === 1 ? '' : 's'}`,
        'Give one for each colour; maxNeighborOrder sets the colours of a lattice',
        [key],
      )
}

function byColor(lattice: Lattice, term: (color: number) => Operator): Operator[] {
  const colors = new Set(lattice.edges.map(([, , color]) => color))
  return Array.from({ length: countColors(lattice) }, (_, color) =>
    colors.has(color) ? op.sumEdges(term(color), { color }) : op.sum(),
  )
}

/** One sum over all edges for a coupling that is a number, and a sum for each colour for a list. */
function overEdges(lattice: Lattice, key: string, coupling: unknown, term: Operator): Operator[] {
  checkColors(lattice, { [key]: coupling })
  return Array.isArray(coupling) ? byColor(lattice, () => term) : [op.sumEdges(term)]
}

function heisenberg({ J = 1, signRule }: OperatorOf<'heisenberg'>, lattice: Lattice): Operator[] {
  const bond = (rotated: boolean): Operator =>
    op.sum(both(op.sigmaz), op.scale(rotated ? -1 : 1, op.sum(both(op.sigmax), both(op.sigmay))))
  if (typeof J === 'number' && typeof signRule !== 'object') {
    const bipartite = isBipartite(lattice)
    if (signRule && !bipartite)
      fail('operator', 'the graph is not bipartite, so the sign rule would change the spectrum', 'Remove signRule', [
        'signRule',
      ])
    return [op.sumEdges(bond(signRule ?? bipartite))]
  }
  checkColors(lattice, { J, signRule })
  const terms = byColor(lattice, (color) => bond(typeof signRule === 'object' ? signRule[color] : !!signRule))
  return typeof J === 'number' ? [op.sum(terms)] : terms
}

interface Definition<K extends ModelKind> {
  /** The space that the Hamiltonian acts on, in words and as a test. */
  readonly needs: string
  fits(site: Site, components: number): boolean
  terms(options: OperatorOf<K>, lattice: Lattice): Operator[]
}

const spins = { needs: 'spins or qubits', fits: ({ kind }: Site) => kind === 'spin' || kind === 'qubit' }

const definitions: { readonly [K in ModelKind]: Definition<K> } = {
  ising: {
    ...spins,
    terms: () => [op.scale(-1, op.sumSites(op.sigmax)), op.sumEdges(both(op.sigmaz))],
  },
  heisenberg: { ...spins, terms: heisenberg },
  boseHubbard: {
    needs: 'bosons (fock)',
    fits: ({ kind }) => kind === 'boson' || kind === 'qubit',
    terms: () => [
      op.scale(-1, op.sumEdges(hopping())),
      op.sumEdges(both(op.number)),
      op.sumSites((i) => op.product(0.5, op.number(i), op.sum(op.number(i), -1))),
      op.scale(-1, op.sumSites(op.number('i'))),
    ],
  },
  hubbard: {
    needs: 'fermions with s = 0.5',
    fits: ({ kind }, components) => kind === 'fermion' && components === 2,
    terms: ({ t }, lattice) => [
      ...overEdges(lattice, 't', t, op.sum(hopping(-1), hopping(1))).map((sum) => op.scale(-1, sum)),
      op.sumSites((i) => op.product(op.number(i, 1), op.number(i, -1))),
    ],
  },
  tV: {
    needs: 'fermions without spin',
    fits: ({ kind }, components) => kind === 'fermion' && components === 1,
    terms: ({ t, V }, lattice) => [
      ...overEdges(lattice, 't', t, hopping()).map((sum) => op.scale(-1, sum)),
      ...overEdges(lattice, 'V', V, both(op.number)),
    ],
  },
}

/** The spin components of the space's first factor: 1 unless it holds fermions with spin. */
export const componentsOf = ({ fermions: [first] }: DiscreteSpace): number => (first?.from === 0 ? first.nBlocks : 1)

export const needGraph = (kind: string, lattice?: Lattice): Lattice =>
  lattice ?? fail('operator', `${kind} runs over the edges of a graph, and there is none`, 'Give a graph')

/** A model acts on the whole space, or on the first factor of a product. */
export function modelTerms(model: OperatorOf<ModelKind>, space: DiscreteSpace, given?: Lattice): OperatorNode[] {
  const { needs, fits, terms } = definitions[model.kind] as Definition<ModelKind>
  const lattice = needGraph(model.kind, given)
  const components = componentsOf(space)
  const inFirstFactor = space.sites.filter((site) => site === space.sites[0]).length / components
  if (!space.sites.slice(0, lattice.nSites).every((site) => fits(site, components)))
    fail(
      'operator',
      `${model.kind} acts on ${needs}, and the space holds something else`,
      'Change the space or the operator',
    )
  if (lattice.nSites !== inFirstFactor && lattice.nSites !== space.size / components)
    fail(
      'operator',
      `the graph has ${lattice.nSites} sites, and the space ${inFirstFactor}`,
      'Leave the size out of the space, so that it takes that of the graph',
    )
  return terms(model, lattice) as OperatorNode[]
}
