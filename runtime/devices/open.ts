/** Opens a device by its name. Here `auto` is native code, or else JavaScript: only a trial can tell if a GPU pays. */
import { backends } from '#backends'
import { platform } from '#platform'
import { checked, count, make, oneOf, positive, struct } from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { sayOnce } from '../platform/say.ts'
import type { Device, DeviceName, DeviceOptions } from './common/device.ts'
import { openJs } from './js/device.ts'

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

const decoded = ({ device, precision, threads, memory }: DeviceOptions): DeviceOptions =>
  make(struct({}, deviceOptions), { device, precision, threads, memory })

function ifMissing(error: unknown): KetgraphError {
  if (error instanceof KetgraphError && error.kind === 'device') return error
  throw error
}

/** Gives undefined where there is no adapter, or only a software one. */
export const openHardwareGpu = (options: DeviceOptions): Promise<Device | undefined> =>
  openGpu(decoded(options), true).catch((error) => void ifMissing(error))

/** Opens `native`, or else `js` and says what `native` lacks. */
export async function openCpu(given: DeviceOptions, ranksOnNode: number): Promise<{ device: Device; lack?: string }> {
  const options = decoded(given)
  const native = await openers.native(options, ranksOnNode).catch(ifMissing)
  if (!(native instanceof KetgraphError)) return { device: native }
  return { device: await openers.js({ ...options, precision: 'f64' }, ranksOnNode), lack: native.message }
}

/** Tells the user what `auto` has chosen. */
export function announce(device: Device, lack?: string, reason?: string): Device {
  if (lack) sayOnce(`Only the slow device js is available. ${lack}`)
  sayOnce(`device: ${device.description}${reason ? ` (${reason})` : ''}`)
  return device
}

/** `ranksOnNode` processes share this machine's cores and memory. */
export async function openDevice(given: DeviceOptions, { ranksOnNode = 1 } = {}): Promise<Device> {
  const { device: name = 'auto', ...options } = decoded(given)
  if (name !== 'auto') return openers[name](options, ranksOnNode)
  const { device, lack } = await openCpu(options, ranksOnNode)
  return announce(device, lack)
}
