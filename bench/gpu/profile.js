// Finds the counts that depend on data: the mean trips of each loop, and the share of each branch that is taken. The
// kernels of a GPU run for this as JavaScript, on a few samples, with counters added.
import { statementsIn } from '../../dist/compiler/emit/common/walk.js'
import { webGpuTarget } from '../../dist/compiler/emit/wgsl/index.js'
import { add, int, load } from '../../dist/compiler/kernel/expression.js'
import { openJs } from '../../dist/runtime/devices/js/device.js'
import { ITEM_WORK } from '../../dist/runtime/devices/webgpu/kernels.js'

const counters = { kind: 'buffer', name: 'counters', type: 'real', access: 'write' }
const tally = (at) => ({ kind: 'store', memory: counters, index: int(at), value: add(load(counters, int(at)), 1) })

/** A kernel does not depend on the number of samples, so this names it in both runs. */
const keyOf = ({ name, body }) => `${name} ${statementsIn(body).length}`

const isFixed = (s) =>
  s.kind === 'for'
    ? s.from.kind === 'literal' && s.to.kind === 'literal'
    : s.kind === 'parallel' && s.axes.every(({ extent }) => extent.kind === 'literal')

/** Statement n counts how often it is reached at 2n, and how often its body is entered at 2n + 1. */
function withCounters(kernel) {
  const numbers = new Map(statementsIn(kernel.body).map((s, n) => [s, n]))
  const counted = (block) =>
    block.flatMap((s) => {
      if (s.kind !== 'if' && !s.body) return s
      const [reached, entered] = isFixed(s) ? [[], []] : [0, 1].map((part) => [tally(2 * numbers.get(s) + part)])
      const inner =
        s.kind === 'if'
          ? { then: [...entered, ...counted(s.then)], otherwise: counted(s.otherwise) }
          : { body: [...entered, ...counted(s.body)], axes: s.axes?.map((axis) => ({ ...axis, jam: 1 })) }
      return [...reached, { ...s, ...inner }]
    })
  return { ...kernel, memories: [...kernel.memories, counters], body: counted(kernel.body) }
}

/** Gives a device, and a function from a kernel to the mean trips of its statements, if it has run on it. */
export async function profilingDevice() {
  const js = await openJs({}, 2 ** 30)
  const arrays = new Map()
  const device = {
    ...js,
    // The kernels are those for f32, although JavaScript holds their numbers in f64.
    target: webGpuTarget,
    allocate: (type, length) => js.allocate(type, length),
    limits: { ...js.limits, work: ITEM_WORK },
    async load(kernel) {
      const loaded = await js.load(withCounters(kernel))
      const array = js.allocate('real', 2 * statementsIn(kernel.body).length)
      arrays.set(keyOf(kernel), js.view(array))
      return { ...loaded, launch: (at) => loaded.launch({ ...at, buffers: { ...at.buffers, counters: array } }) }
    },
  }
  const tripsIn = (kernel) => {
    const counts = arrays.get(keyOf(kernel))
    return counts && new Map(statementsIn(kernel.body).map((s, n) => [s, counts[2 * n + 1] / counts[2 * n]]))
  }
  return { device, tripsIn }
}
