/** What a worker can tell of a spec without running it. */
import { showInFull } from '../../compiler/operator/formula.ts'
import { systemOf } from '../../compiler/problem/diagonal.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { fail, showPath } from '../../dsl/base/error.ts'
import { replaced } from '../../dsl/formula/constants.ts'
import { quickDimension } from '../../dsl/hilbert/basis.ts'
import { listObservables, type Spec } from '../../dsl/spec/spec.ts'
import { calculationOf, problemOf } from '../api/calculation.ts'
import { explain, showObservable } from '../api/explain.ts'
import { exactEnergy } from '../api/inspect.ts'
import { pointsOf } from '../api/scan-points.ts'
import { assignmentsOf, scanOf } from '../cli/set-flag.ts'
import { misplacedKeys } from '../files/misplaced.ts'
import type { Parsed } from '../files/text.ts'
import { latticeMap } from '../report/lattice.ts'
import type { Draft } from './draft.ts'
import type { Kind, Replies, View } from './messages.ts'
import { forThePage } from './wording.ts'

/** The largest spaces that are solved exactly: once, at each point or time, and for a density matrix. */
const MOST_STATES = { run: 2n ** 18n, scan: 2n ** 16n, evolution: 2n ** 16n, open: 2n ** 12n }
const MOST_SHOWN = { terms: 50_000, observables: 20_000, sites: 5000 }

export const counted = (count: number | bigint, noun: string): string =>
  `${count < 1e12 ? count.toLocaleString('en-US') : `about 10^${String(count).length - 1}`} ${noun}${Number(count) === 1 ? '' : 's'}`

const statesOf = ({ space }: Problem): bigint | undefined =>
  space.kind === 'discrete' ? quickDimension(space) : undefined

export function isSolvable(problem: Problem, kind: Kind): boolean {
  const states = statesOf(problem)
  const hasLevels = kind === 'evolution' || problem.open !== undefined || problem.hamiltonian.hermitian
  return hasLevels && states !== undefined && states <= MOST_STATES[problem.open ? 'open' : kind]
}

/** Several constants are parted by semicolons or spaces. */
export const scanIn = ({ scan }: Draft): ReturnType<typeof scanOf> =>
  scanOf(
    assignmentsOf(
      scan
        .split(/;|[\s,](?=[\p{L}_][^\s=,;]*\s*=)/u)
        .map((part) => part.trim().replace(/,$/, ''))
        .filter(Boolean),
    ),
  )

export function kindOf({ spec }: Problem, { scan }: Draft): Kind {
  if (scan.trim() === '') return spec.evolution ? 'evolution' : 'run'
  return spec.evolution
    ? fail('usage', 'a scan optimises at each point, and follows no evolution', 'Remove this key, or empty Scan', [
        'evolution',
      ])
    : 'scan'
}

function operatorsOf(problem: Problem): string {
  const system = systemOf(problem)
  const jumps = (problem.open?.jumps ?? []).map(
    ([path, jump]) => `${showPath(path)} = ${showInFull(jump, system, MOST_SHOWN.terms)}`,
  )
  return [`H = ${showInFull(problem.spec.hamiltonian, system, MOST_SHOWN.terms, system.hamiltonian)}`, ...jumps].join(
    '\n\n',
  )
}

function observablesOf(problem: Problem): string {
  const [all, system] = [listObservables(problem.spec.observables), systemOf(problem)]
  const lines = all
    .slice(0, MOST_SHOWN.observables)
    .map(([path, observable]) => `${showPath(path)} = ${showObservable(observable, system, MOST_SHOWN.terms)}`)
  const more = all.length > lines.length ? [`… and ${all.length - lines.length} more`] : []
  const derived = Object.entries(problem.spec.derived ?? {}).map(([name, formula]) => `${name} = ${formula}`)
  return [...lines, ...more, ...derived].join('\n') || 'The spec has no observables.'
}

function latticeOf({ lattice }: Problem): Replies['inspected']['shown'] {
  if (!lattice) return 'The spec has no graph.'
  if (lattice.nSites > MOST_SHOWN.sites)
    return `A lattice of more than ${counted(MOST_SHOWN.sites, 'site')} is not drawn.`
  const reading = `${counted(lattice.nSites, 'site')}, ${counted(lattice.edges.length, 'edge')}`
  const map = latticeMap('Lattice', lattice)
  const caption = map.segments.some(({ wraps }) => wraps) ? 'A dotted edge wraps around the boundary.' : undefined
  return { ...map, reading, caption }
}

export const warningsOfText = (parsed: Parsed): string[] => misplacedKeys(parsed, 'The spec')

export async function inspect(parsed: Parsed, draft: Draft, view: View): Promise<Replies['inspected']> {
  const problem = problemOf(parsed.value as Spec)
  const [calculation, states] = [kindOf(problem, draft), statesOf(problem)]
  const scan = calculation === 'scan' ? scanIn(draft) : undefined
  const points = scan && pointsOf(scan.over)
  // This refuses a scan of a constant that the spec lacks.
  if (points) replaced(problem.spec.constants, { ...scan.constants, ...points[0] })
  const emit = problem.model && view === 'wgsl' ? view : undefined
  const { emitted, moves, hermitian, nParameters, incremental, layers, sampler, warnings } = await explain(
    calculationOf(problem),
    { emit },
  )
  const facts = [
    points && `a scan of ${counted(points.length, 'point')}`,
    problem.open && `an open system with ${counted(problem.open.jumps.length, 'jump')}`,
    states !== undefined && counted(states, problem.open ? 'matrix element' : 'state'),
    moves !== null && counted(moves, 'move'),
    !hermitian && 'not Hermitian',
    nParameters && counted(nParameters, 'parameter'),
    incremental && 'incremental updates',
    sampler && `sampler ${sampler}`,
  ].filter((fact) => typeof fact === 'string')
  const shown = {
    lattice: () => latticeOf(problem),
    operator: () => operatorsOf(problem),
    observables: () => observablesOf(problem),
    layers: () => layers ?? 'The spec has no model.',
    wgsl: () => emitted ?? 'The spec has no model.',
  }[view]()
  return { calculation, facts, warnings: [...warningsOfText(parsed), ...warnings].map(forThePage), shown }
}

/** The energy that a run should reach. A fit to a target has none. */
export async function diagonalise({ value }: Parsed): Promise<number | null> {
  const problem = problemOf(value as Spec, { model: false })
  if (problem.spec.target || problem.spec.orthogonalTo?.length || !isSolvable(problem, 'run')) return null
  return (await exactEnergy(problem, { device: 'js' })).energy
}
