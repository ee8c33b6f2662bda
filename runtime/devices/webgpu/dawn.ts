/** WebGPU in Node, through Dawn. It is large and optional, so it loads only when it may be of use. */
import { existsSync } from 'node:fs'
import { fail } from '../../../dsl/base/error.ts'

/** Linux shows every GPU as one of these: Mesa's, NVIDIA's, and that of Windows' subsystem. */
const GPU_FILES = ['/dev/dri', '/dev/nvidiactl', '/dev/dxg']

/**
 * Dawn lives as long as its entry point is referenced, and tfjs looks for that in `navigator.gpu`, so it is kept there.
 * One that the user has put there is used as it is.
 */
export async function nodeGpu(hardwareOnly = false): Promise<GPU> {
  const scope: { navigator?: { gpu?: GPU } } = globalThis
  if (scope.navigator?.gpu) return scope.navigator.gpu
  if (hardwareOnly && process.platform === 'linux' && !GPU_FILES.some((file) => existsSync(file)))
    fail('device', 'this machine shows no GPU', 'Install its driver, or use the device native')

  const dawn = await import('webgpu').catch((error: Error) =>
    fail(
      'device',
      `Dawn, which gives Node WebGPU, cannot load (${error.message.split('\n')[0]})`,
      'Install the optional package webgpu, which on Linux needs glibc 2.34, or use the device native',
    ),
  )
  Object.assign(globalThis, dawn.globals)
  const navigator = (scope.navigator ??= {})
  return (navigator.gpu ??= dawn.create([]))
}
