/**
 * Mean fields for spins ½ on the square lattice, each spin written as one fermion. The staggered flux state fills the
 * lower band of a hopping with the flux ±φ through each plaquette. The d-wave state pairs k↑ with −k↓, with the amplitude
 * tan(θ/2), where θ is the angle of (ξ, Δ) = (−cos kx − cos ky, gap · (cos kx − cos ky)). With one fermion on each site
 * the two are one state, for gap = tan(φ/4).
 */
import { complex, conjugate, plus, polar, scaled, type Complex } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { cellsOf } from '../../dsl/graph/geometry.ts'
import type { MeanFieldStart, MeanFieldState } from '../../dsl/models/mean-field.ts'
import { pointAt, valueAt } from '../operator/algebra/polynomial.ts'
import type { DiscreteOperator } from '../operator/discrete.ts'
import { fill, stateOf } from './filling.ts'
import { Dense, spectrumOf } from './matrix.ts'

const ZERO_LEVEL = 1e-9
/** The number of gauges among which the d-wave state takes the one with the smallest amplitudes. */
const GAUGES = 64

/** The amplitude of a hop from a site to the next one along an axis. */
type Link = (x: number, y: number, axis: number) => Complex

interface Square {
  readonly cells: readonly number[][]
  /** The hopping matrix. With `twist` it is antiperiodic along the first periodic axis. */
  hopping(link: Link, twist: boolean): Dense
  /** −1 for the modes that the Hamiltonian's sign rule turns, and otherwise 1. */
  readonly signs: readonly number[]
}

/** Whether neighbours exchange their spins with a negative element, as they do under the sign rule. */
function isTurned({ moves, space }: DiscreteOperator): boolean {
  const exchange = moves.find(({ sites }) => `${sites}` === '0,1')
  return !!exchange && valueAt(exchange.coefficient, pointAt(space.sites.map((_, i) => i % 2))).re < 0
}

function squareOf(kind: string, hamiltonian: DiscreteOperator, lattice?: Lattice): Square {
  const geometry = lattice?.geometry
  if (geometry?.family !== 'grid' || geometry.tilt || geometry.extent.length !== 2)
    return fail('model', `${kind} needs a square lattice that is not tilted`, 'Give a graph of the kind square or grid')
  const { extent, pbc } = geometry
  const cells = cellsOf(extent)
  if (cells.length !== hamiltonian.space.size)
    fail('model', `${kind} needs a graph with the sites of the space`, 'Leave n out of hilbert')
  if (cells.length % 2 === 1 || extent.some((length, axis) => pbc[axis] && length % 2 === 1))
    fail('model', `${kind} needs two equal sublattices`, 'Give even lengths')
  const turned = isTurned(hamiltonian)
  return {
    cells,
    signs: [...cells.map(() => 1), ...cells.map(([x, y]) => (turned ? (-1) ** (x + y) : 1))],
    hopping(link, twist) {
      const forward = (from: number[], to: number[]): Complex =>
        [0, 1]
          .map((axis) => {
            const wraps = from[axis] === extent[axis] - 1
            const isNext = to[axis] === (from[axis] + 1) % extent[axis] && to[1 - axis] === from[1 - axis]
            if (!isNext || (wraps && (!pbc[axis] || extent[axis] === 2))) return complex(0)
            return scaled(link(from[0], from[1], axis), wraps && twist && axis === pbc.indexOf(true) ? -1 : 1)
          })
          .reduce(plus)
      return Dense.square(cells.length, (i, j) =>
        plus(forward(cells[j], cells[i]), conjugate(forward(cells[i], cells[j]))),
      )
    },
  }
}

const hasZeroLevel = (matrix: Dense): boolean => spectrumOf(matrix).levels.some((e) => Math.abs(e) < ZERO_LEVEL)

/** Zero levels leave the state undecided. An antiperiodic boundary removes them, but a pairing that repeats has none. */
function needsTwist(hasNodes: boolean, { translations }: MeanFieldStart): boolean {
  if (hasNodes && translations && translations.length > 1)
    fail('model', 'on this lattice the mean field needs an antiperiodic boundary', 'Leave unitCell out')
  return hasNodes
}

/** The flux π has a real gauge. */
const fluxLink =
  (flux: number): Link =>
  (x, y, axis) =>
    Math.abs(Math.abs(flux) - Math.PI) < 1e-4
      ? complex(-((-1) ** (axis * x)))
      : polar(-1, ((-1) ** (x + y + axis) * flux) / 4)

/** Applies the sign rule to the modes along the first `axes` axes of an array. */
function signed({ signs }: Square, array: ReturnType<MeanFieldState['orbitals']>, axes: 1 | 2): typeof array {
  const width = array.shape[1]
  const turn = (plane: Float64Array): Float64Array =>
    plane.map((value, n) => value * signs[Math.floor(n / width)] * (axes === 2 ? signs[n % width] : 1))
  return { ...array, re: turn(array.re), ...(array.im && { im: turn(array.im) }) }
}

export function fluxState(
  flux: number,
  start: MeanFieldStart,
  hamiltonian: DiscreteOperator,
  lattice?: Lattice,
): MeanFieldState {
  const square = squareOf('flux', hamiltonian, lattice)
  const n = square.cells.length
  const { translations } = start
  const hopping = square.hopping(fluxLink(flux), needsTwist(hasZeroLevel(square.hopping(fluxLink(flux), false)), start))
  const second = hamiltonian.space.constraints[0]?.total ?? n / 2
  const blocks = [n - second, second].map((total, b) => ({ from: b * n, to: (b + 1) * n, total }))
  const state = stateOf(fill(Dense.blocks([hopping, hopping]), { blocks, translations }), { blocks, translations })
  return { orbitals: () => signed(square, state.orbitals(), 1), pairing: () => signed(square, state.pairing(), 2) }
}

export function dWaveState(
  gap: number,
  start: MeanFieldStart,
  hamiltonian: DiscreteOperator,
  lattice?: Lattice,
): MeanFieldState {
  const square = squareOf('dWave', hamiltonian, lattice)
  const n = square.cells.length
  if (hamiltonian.space.constraints.some(({ total }) => 2 * total !== n))
    fail('model', 'dWave is a singlet', 'Give totalSz: 0, or take flux')

  // The hoppings along the two axes commute, so this mixture has their eigenvectors, and its levels tell them apart.
  const MIXTURE = 1 / Math.E
  function bands(twist: boolean): { spectrum: ReturnType<typeof spectrumOf>; angles: Map<number, number | null> } {
    const [alongX, alongY] = [0, 1].map((own) => square.hopping((_x, _y, axis) => complex(Number(axis === own)), twist))
    const spectrum = spectrumOf(alongX.plus(alongY, MIXTURE))
    const ofY = [...new Set(spectrumOf(alongY).levels.map((e) => Number(e.toFixed(12))))]
    const ofX = [...new Set(spectrumOf(alongX).levels.map((e) => Number(e.toFixed(12))))]
    const pairs = ofX.flatMap((a) => ofY.map((b) => [a, b]))
    const angleAt = (level: number): number | null => {
      const [a, b] = pairs.find(([a, b]) => Math.abs(a + MIXTURE * b - level) < ZERO_LEVEL) as number[]
      return Math.hypot(a, b) < ZERO_LEVEL ? null : Math.atan2(gap * (a - b), -a - b)
    }
    return { spectrum, angles: new Map(spectrum.levels.map((level) => [level, angleAt(level)])) }
  }

  function pairing(): Dense {
    const periodic = bands(false)
    const { spectrum, angles } = needsTwist([...periodic.angles.values()].includes(null), start)
      ? bands(true)
      : periodic
    // With one fermion on each site, adding one angle to every θ is a change of gauge. It moves the poles of the tangent.
    const amplitude = (level: number, gauge: number): number =>
      Math.tan(((angles.get(level) ?? Math.PI / 2) + gauge) / 2)
    const [{ gauge }] = Array.from({ length: GAUGES }, (_, k) => (2 * Math.PI * (k + 0.5)) / GAUGES)
      .map((gauge) => ({ gauge, most: Math.max(...spectrum.levels.map((e) => Math.abs(amplitude(e, gauge)))) }))
      .sort((a, b) => Math.round(1e6 * (a.most - b.most)))
    const pairs = spectrum.weighted((level) => amplitude(level, gauge))
    const unit = pairs.re.norm('frobenius') / Math.sqrt(n)
    return Dense.square(2 * n, (i, j) => (i < n === j < n ? 0 : (Math.sign(j - i) * pairs.at(i % n, j % n).re) / unit))
  }
  return {
    orbitals: () => fail('model', 'dWave is a state of pairs, and has no orbitals', 'Take flux, or the model pfaffian'),
    pairing: () => signed(square, pairing().toArray(), 2),
  }
}
