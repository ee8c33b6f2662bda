// Conjugate gradients with a given plan, which the counts of operations would choose only for systems too large to test.
import { backends } from '#backends'
import type { Iterative } from '../../../compiler/sr/cost.ts'
import { alone, type Collectives } from '../../../runtime/cluster/collectives.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { Factors, type FactorSource } from '../../../runtime/sr/factors.ts'
import { solveIteratively } from '../../../runtime/sr/iterative.ts'
import { Samples, type Batch } from '../../../runtime/sr/samples.ts'
import { Workspace } from '../../../runtime/sr/workspace.ts'

export async function iterate(
  device: Device,
  source: FactorSource,
  batch: Batch,
  force: Float64Array,
  how: Iterative & { shift: number },
  collectives: Collectives = alone,
) {
  const { mode, blocks } = source.plan
  const complex = blocks.some(({ slot }) => slot.complex)
  const workspace = new Workspace(device, await backends.hostAlgebra(device), complex)
  const resources = {
    ...device.limits,
    precision: device.target.precision,
    gpu: device.name === 'webgpu',
    vectorised: device.name === 'native',
    ranks: collectives.size,
    perItem: source.perItem,
  }
  const samples = new Samples(batch, mode === 'real' ? 1 : 2, collectives)
  const result = await new Factors(source, samples, workspace, resources).during((factors) =>
    solveIteratively(factors, force, how.shift, how),
  )
  workspace.free()
  return result
}
