/** Tr(Oρ)/Tr ρ for a density matrix that is listed row by row, as a vector on the doubled space. */
import { complex, entry, over, plus, scaled, type Complex, type Planes } from '../../dsl/base/complex.ts'
import { alone, shareOf, type Collectives } from '../cluster/collectives.ts'
import { plainEstimate } from '../statistics/derived.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { DeviceProduct, HostVectors } from './product.ts'

const rowsOf = ({ re }: Planes): number => Math.round(Math.sqrt(re.length))

export function traceOf(rho: Planes): Complex {
  let trace = complex(0)
  for (let at = 0, stride = rowsOf(rho) + 1; at < rho.re.length; at += stride) trace = plus(trace, entry(rho, at))
  return trace
}

/** The means of the operators of a product, each times its unit. Every rank takes some rows of ρ. */
export async function tracesOf(
  rho: Planes,
  host: HostVectors,
  product: DeviceProduct,
  units?: readonly number[],
  ranks: Collectives = alone,
): Promise<Estimate[]> {
  const rows = rowsOf(rho)
  const [share, sums] = [shareOf(ranks, rows), new Float64Array(2 * product.outputs)]
  const first = share.first * rows
  await host.apply(product, rho, { first, count: share.count * rows }, (output, offset, { re, im }) => {
    const start = first + offset
    for (let at = Math.ceil(start / (rows + 1)) * (rows + 1) - start; at < re.length; at += rows + 1) {
      sums[2 * output] += re[at]
      sums[2 * output + 1] += im?.[at] ?? 0
    }
  })
  ranks.sum(sums)
  const trace = traceOf(rho)
  return Array.from({ length: product.outputs }, (_, n) =>
    plainEstimate(scaled(over(complex(sums[2 * n], sums[2 * n + 1]), trace), units?.[n] ?? 1), 0),
  )
}
