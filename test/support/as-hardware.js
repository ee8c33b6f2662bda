// Importing this makes any adapter pass for a real GPU, so that kernels get the shape that one would get, and watches
// the calls that reach WebGPU, tfjs's too. For a whole command: node --import ./test/support/as-hardware.js …
import { create, globals } from 'webgpu'

/** A device opened while `dry` is set is Dawn's null one: it checks every kernel and command, runs nothing, and gives zeros. */
export const watched = { dry: false, dispatches: 0, readBacks: 0, liveBytes: 0 }

function before(type, method, watch) {
  const original = globals[type].prototype[method]
  globals[type].prototype[method] = function (...args) {
    watch.apply(this, args)
    return original.apply(this, args)
  }
}

before('GPUComputePassEncoder', 'dispatchWorkgroups', () => void watched.dispatches++)
before('GPUBuffer', 'mapAsync', () => void watched.readBacks++)
before('GPUDevice', 'createBuffer', ({ size }) => void (watched.liveBytes += size))
before('GPUBuffer', 'destroy', function () {
  watched.liveBytes -= this.size
})

const { getMappedRange } = globals.GPUBuffer.prototype
globals.GPUBuffer.prototype.getMappedRange = function (...args) {
  return watched.dry ? new ArrayBuffer(this.size) : getMappedRange.apply(this, args)
}

const [real, idle] = [create([]), create(['backend=null'])]

Object.assign(globalThis, globals)
globalThis.navigator ??= {}
navigator.gpu = {
  async requestAdapter(options) {
    const adapter = await (watched.dry ? idle : real).requestAdapter(options)
    const info = { vendor: 'any adapter', architecture: 'as hardware' }
    return adapter && { info, requestDevice: (descriptor) => adapter.requestDevice(descriptor) }
  },
}

/** Runs a spec, and gives what was watched during each step but the first, which also compiles and allocates. */
export async function watchSteps(run, spec, options) {
  const marks = []
  const callback = [() => void marks.push({ ...watched }), options.callback ?? []].flat()
  const result = await run(spec, { ...options, device: 'webgpu', callback })
  const steps = marks.slice(1).map((mark, i) => ({
    dispatches: mark.dispatches - marks[i].dispatches,
    readBacks: mark.readBacks - marks[i].readBacks,
    liveBytes: mark.liveBytes,
  }))
  return { result, steps }
}
