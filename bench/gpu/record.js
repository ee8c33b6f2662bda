// Takes a step on Dawn's null device, which checks each kernel and command against WebGPU's default limits and runs
// nothing, and records its dispatches and read-backs.
import { driver } from 'ketgraph'
import { seeded } from '../../dist/dsl/base/random.js'
import { alone } from '../../dist/runtime/cluster/collectives.js'
import { openDevice } from '../../dist/runtime/devices/open.js'
import { Arrays } from '../../dist/runtime/devices/webgpu/arrays.js'
import { Kernels } from '../../dist/runtime/devices/webgpu/kernels.js'
import { Queue } from '../../dist/runtime/devices/webgpu/queue.js'
import { Tensors } from '../../dist/runtime/devices/webgpu/tfjs.js'
import { Session } from '../../dist/runtime/engine/session.js'
import { Workspace } from '../../dist/runtime/sr/workspace.js'
import { State } from '../../dist/runtime/state/variational.js'
import { watched } from '../../test/support/as-hardware.js'

watched.dry = true

/** The budget, in MiB. Dawn's null device has no more. */
const MEMORY = 512

const events = []
/** The launch in hand, and whether SR has solved directly. */
let [current, direct] = [undefined, false]

function around(type, method, wrapper) {
  const original = type.prototype[method]
  type.prototype[method] = function (...args) {
    return wrapper(() => original.apply(this, args), ...args)
  }
}

around(Kernels, 'bind', (bind, kernel, { shader }) => {
  const loaded = bind()
  return { ...loaded, launch: (launch) => loaded.launch((current = { kernel, shader, launch }).launch) }
})
around(Queue, 'dispatch', (dispatch, { uniforms, groups }) => {
  const [first, items, phase] = new Int32Array(uniforms)
  events.push({ ...current, first, items, groups, phase: current.shader.phases[phase] })
  dispatch()
})
around(Tensors, 'matMul', (multiply, a, b) => {
  const sides = ({ rows, columns, transposed }) => (transposed ? [columns, rows] : [rows, columns])
  const [[m, k], [, n]] = [a, b].map(sides)
  events.push({ tiles: { slabs: a.slabs, m, n, k } })
  return multiply()
})
around(Queue, 'read', (read, parts) => {
  events.push({ readBack: parts.reduce((sum, { bytes }) => sum + bytes, 0) })
  return read()
})

// The null device gives zeros, which would pass for frozen chains and for samples that are all the same.
const random = seeded(0, 'shape')
around(Arrays, 'read', async (read, parts) =>
  (await read()).map((values, n) => {
    const array = parts[n].array ?? parts[n]
    if (array === current?.launch.buffers?.accepted) return values.fill(1000)
    return array.type === 'int' ? values.map(() => random.below(2)) : values
  }),
)
// The host's factorisations are no part of the count. Those of a preconditioner name their purpose.
around(Workspace, 'cholesky', async (_, size, complex, precision, purpose) => {
  direct ||= purpose === undefined
  return { factor: () => true, solveLower() {}, solveUpper() {} }
})

/** A state whose chains start with no warm-up. */
export const stateOn = (device, problem, plan) =>
  State.start(new Session(device, alone), problem, { ...plan, warmUp: 0 }, problem.seed)

/**
 * Gives the events of the second of two steps, since the first also allocates. Conjugate gradients make no iteration on
 * zeros, so where SR does not solve directly, the events of one product with the geometric tensor are given as well.
 */
export async function recordStep(problem, plan) {
  const device = await openDevice({ device: 'webgpu', memory: MEMORY })
  try {
    const [vmc, steps] = [driver.vmc(stateOn(device, problem, plan)), []]
    direct = false
    await vmc.run(2, { showProgress: false, callback: () => void steps.push(events.splice(0)) })
    if (direct) return { step: steps[1] }
    const tensor = await vmc.state.quantumGeometricTensor()
    await tensor.apply(vmc.state.parameters)
    events.length = 0
    await tensor.apply(vmc.state.parameters)
    return { step: steps[1], iteration: events.splice(0) }
  } finally {
    device.close()
  }
}
