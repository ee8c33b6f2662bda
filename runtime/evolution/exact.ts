/** The exact evolution of a starting ket over the whole basis, with its observables. It runs on a CPU, in f64. */
import { planMeasurement, type MeasurementPlan } from '../../compiler/problem/measurement.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import { atTime } from '../../compiler/problem/time.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import { scaled, type Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Device } from '../devices/common/device.ts'
import { estimatesIn } from '../exact/diagonalise.ts'
import { exactFindings } from '../exact/observables.ts'
import {
  HostVectors,
  loadBasis,
  loadProduct,
  type Basis,
  type DeviceProduct,
  type ProductKernel,
  type UseRows,
} from '../exact/product.ts'
import { tracesOf } from '../exact/traces.ts'
import { resultsOf } from '../statistics/derived.ts'
import { timesUnit, type Estimate } from '../statistics/estimate.ts'
import type { Generator } from './generator.ts'
import { exponentiate, integrate, MOST_VECTORS, type Apply } from './propagate.ts'
import { isDriven } from './stepper.ts'

export class ExactEvolution {
  private readonly basis: Basis
  private readonly host: HostVectors
  private readonly kernels = new Map<object, ProductKernel>()
  private readonly driven: boolean
  private ket: Float64Array = new Float64Array()
  private time = 0

  /** Refuses a space that is too large. All that this allocates is freed with the device. */
  constructor(
    private readonly device: Device,
    private readonly problem: Problem,
    private readonly generator: Generator,
  ) {
    const { space } = problem
    if (space.kind !== 'discrete')
      fail('space', 'particles in continuous space have no finite ket to evolve exactly', 'Leave --exact out', [
        'hilbert',
      ])
    this.basis = loadBasis(device, space, MOST_VECTORS + 4, 2)
    this.host = new HostVectors(device, true)
    this.driven = isDriven(problem, generator)
  }

  /** Starts at time 0 from a normalised ket. */
  start({ re, im = re.map(() => 0) }: Planes): void {
    this.ket = new Float64Array(2 * re.length)
    this.ket.set(re)
    this.ket.set(im, re.length)
    this.time = 0
  }

  async advance(time: number): Promise<void> {
    if (time > this.time)
      this.ket = await (this.driven ? integrate : exponentiate)(this.applyGenerator, this.ket, this.time, time)
    this.time = time
  }

  /** What a step logs, under the same names. The problem and the plan are those of the present time. */
  async measure(problem: Problem, plan: MeasurementPlan): Promise<Named<Estimate>> {
    const Energy = problem.formulas.expand(this.generator.written.hamiltonian)
    const results: Named<Estimate>[] = []
    for (const each of [planMeasurement(problem, { Energy }), plan].filter(({ estimators }) => estimators.length > 0)) {
      const means = await this.means(each.operators.length > 0 ? problem.observables(each.operators).groups() : [])
      const real = means.map(({ meanImag }) => meanImag === 0)
      const { observables, derived } = resultsOf(each, exactFindings(each, means, real, this.planesOf(this.ket)))
      results.push(observables, derived)
    }
    return Object.fromEntries(results.flatMap((result) => Object.entries(result)))
  }

  private async means(groups: readonly OperatorGroup[]): Promise<Estimate[]> {
    const [ket, means]: [Planes, Estimate[]] = [this.planesOf(this.ket), []]
    for (const group of groups) {
      const found = this.problem.open
        ? await tracesOf(ket, this.host, await this.productOf(group))
        : await estimatesIn(ket, group.hermitian, (use) => this.apply(group, ket, use))
      found.forEach((estimate, output) => (means[group.members[output]] = timesUnit(estimate, group.units?.[output])))
    }
    return means
  }

  private readonly applyGenerator: Apply = async (ket, time) => {
    const problem = this.driven ? atTime(this.problem, time) : this.problem
    const group = problem.operator(this.generator.operator(problem))
    const [image, z] = [new Float64Array(ket.length), scaled(this.generator.factor, group.units?.[0] ?? 1)]
    await this.apply(group, this.planesOf(ket), (_, offset, rows) => {
      const { re, im } = rows as Required<Planes>
      for (let i = 0, half = ket.length / 2; i < re.length; i++) {
        image[offset + i] = z.re * re[i] - z.im * im[i]
        image[half + offset + i] = z.re * im[i] + z.im * re[i]
      }
    })
    return image
  }

  private async productOf({ program, couplings }: OperatorGroup): Promise<DeviceProduct> {
    const kernel =
      this.kernels.get(program) ?? (await loadProduct(this.device, this.basis, program as RowProgram, true))
    this.kernels.set(program, kernel)
    return kernel.at(couplings)
  }

  private async apply(group: OperatorGroup, ket: Planes, use: UseRows): Promise<void> {
    await this.host.apply(await this.productOf(group), ket, { first: 0, count: this.basis.dimension }, use)
  }

  private planesOf(ket: Float64Array): Planes {
    return { re: ket.subarray(0, this.basis.dimension), im: ket.subarray(this.basis.dimension) }
  }
}
