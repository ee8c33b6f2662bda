/** WebGPU in Node, through Dawn. It is large and optional, so it loads only when it may be of use. */
import { existsSync } from 'node:fs'
import { fail } from '../../../dsl/base/error.ts'

/** Linux shows every GPU as one of these: Mesa's, NVIDIA's, and that of Windows' subsystem. */
const GPU_FILES = ['/dev/dri', '/dev/nvidiactl', '/dev/dxg']

const REQUIREMENTS: Partial<Record<NodeJS.Platform, string>> = {
  linux: 'glibc 2.34 and a libstdc++ with GLIBCXX 3.4.30, which came with GCC 12',
  darwin: 'macOS 15 or later',
  win32: "Microsoft's Visual C++ runtime",
}

export const dawnRemedy = (system: NodeJS.Platform): string =>
  `Install the optional package webgpu, which needs ${REQUIREMENTS[system] ?? 'Linux, macOS or Windows'}, or use the device native`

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
      dawnRemedy(process.platform),
    ),
  )
  Object.assign(globalThis, dawn.globals)
  const navigator = (scope.navigator ??= {})
  return (navigator.gpu ??= dawn.create([]))
}
