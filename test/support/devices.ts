// The devices, for tests. One that is missing fails the test; it is never skipped.
import { after } from 'node:test'
import type { Kernel } from '../../compiler/kernel/ir.ts'
import type { Device, DeviceName, DeviceOptions } from '../../runtime/devices/common/device.ts'
import { openDevice } from '../../runtime/devices/open.ts'

export const deviceNames = ['js', 'native', 'webgpu'] as const

const opened = new Map<string, Promise<Device>>()

after(async () => {
  for (const result of await Promise.allSettled(opened.values()))
    if (result.status === 'fulfilled') result.value.close()
})

/** Opened once in a process, and closed after its tests. */
export function testDevice(name: DeviceName, options: DeviceOptions = {}): Promise<Device> {
  const key = JSON.stringify([name, options])
  if (!opened.has(key)) opened.set(key, openDevice({ ...options, device: name }))
  return opened.get(key)!
}

/** The relative error to allow in a short computation. */
export const tolerance = (device: Device) => (device.target.precision === 'f64' ? 1e-11 : 2e-4)

export interface Run {
  items?: number
  /** Each buffer's contents, or its length if it starts as zeros. */
  buffers: Record<string, ArrayLike<number> | number>
  uniforms?: Record<string, number>
}

/** Launches a kernel once, and gives the contents of its buffers. */
export async function runKernel(device: Device, kernel: Kernel, { items = 1, buffers, uniforms }: Run) {
  const loaded = await device.load(kernel)
  const bound = kernel.memories.filter(({ kind }) => kind === 'buffer')
  const arrays = bound.map(({ name, type }) => {
    const given = buffers[name]
    const array = device.allocate(type, typeof given === 'number' ? given : given.length)
    if (typeof given !== 'number') device.write(array, given)
    return array
  })
  const byName = <A>(values: A[]) => Object.fromEntries(bound.map(({ name }, i) => [name, values[i]]))
  loaded.launch({ items, buffers: byName(arrays), uniforms })
  const contents = await device.read(...arrays)
  for (const resource of [loaded, ...arrays]) resource.free()
  return byName(contents)
}
