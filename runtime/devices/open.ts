/** Opens a device by its name, or chooses one: a hardware GPU for a large problem, else native code, else JavaScript. */
import { backends } from '#backends'
import { platform } from '#platform'
import { checked, count, make, oneOf, positive, struct } from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { sayOnce } from '../platform/say.ts'
import type { Device, DeviceName, DeviceOptions } from './common/device.ts'
import { openJs } from './js/device.ts'

interface DeviceHint {
  /** Roughly the arithmetic operations in one step. Without it, the problem is taken to be large. */
  readonly work?: number
  /** The processes that share this machine's cores and memory. */
  readonly ranksOnNode?: number
}

/** A CPU does this many operations in the few milliseconds that a GPU's dispatches and read-backs would take. */
const WORK_FOR_A_GPU = 1e8

const MEBIBYTE = 2 ** 20

const threadCount = checked(count, (threads) =>
  threads > limits.threads ? [`${threads} threads are too many`, `Use at most ${limits.threads}`] : undefined,
)

export const deviceOptions = {
  device: oneOf('auto', 'webgpu', 'native', 'js'),
  precision: oneOf('f64', 'f32'),
  threads: threadCount,
  memory: positive,
}

async function openGpu(options: DeviceOptions, hardwareOnly: boolean): Promise<Device> {
  const gpu = await backends.gpu(hardwareOnly)
  const { openWebGpu } = await import('./webgpu/device.ts')
  return openWebGpu(gpu, { ...options, hardwareOnly })
}

type Opener = (options: DeviceOptions, ranksOnNode: number) => Promise<Device>

/** The memory budget of a CPU device, in MiB. A GPU has a default of its own. */
const hostBudget = ({ memory }: DeviceOptions, ranksOnNode: number): number =>
  memory ?? platform.defaultMemory() / MEBIBYTE / ranksOnNode

const openers: Record<DeviceName, Opener> = {
  webgpu: (options) => openGpu(options, false),
  native: (options, ranks) => backends.openNative({ ...options, memory: hostBudget(options, ranks) }, ranks),
  js: (options, ranks) => openJs(options, hostBudget(options, ranks) * MEBIBYTE),
}

async function choose(options: DeviceOptions, ranksOnNode: number, work: number): Promise<Device> {
  const gpu = (): Promise<Device> => openGpu(options, true)
  const native = (): Promise<Device> => openers.native(options, ranksOnNode)
  const preferred = options.precision === 'f64' ? [native] : work < WORK_FOR_A_GPU ? [native, gpu] : [gpu, native]
  const reasons: string[] = []
  for (const open of preferred) {
    try {
      return await open()
    } catch (error) {
      if (!(error instanceof KetgraphError && error.kind === 'device')) throw error
      reasons[open === native ? 'unshift' : 'push'](error.message)
    }
  }
  sayOnce(`Only the slow device js is available. ${reasons.join(' ')}`)
  return openers.js({ ...options, precision: 'f64' }, ranksOnNode)
}

export async function openDevice(given: DeviceOptions, hint: DeviceHint = {}): Promise<Device> {
  const { work = Infinity, ranksOnNode = 1 } = hint
  const { device = 'auto', precision, threads, memory } = given
  const options = make(struct({}, deviceOptions), { device, precision, threads, memory })
  if (device !== 'auto') return openers[device](options, ranksOnNode)
  const chosen = await choose(options, ranksOnNode, work)
  sayOnce(`device: ${chosen.description}`)
  return chosen
}
