// Counts what one dispatch does, from the kernel's IR, and models its time.
//
// A *step* is one operation, load or store of one thread. A function such as exp is 20 steps and a barrier is 8. The
// arithmetic of addresses is left out, since a shader compiler moves most of it out of loops.
import { expressionsOf, statementsIn } from '../../dist/compiler/emit/common/walk.js'

/** The GPU of the model, which is like a mid-range desktop card. */
export const GPU = {
  units: 28,
  lanesInUnit: 128,
  warp: 32,
  hertz: 1.75e9,
  bytesPerSecond: 360e9,
  /** What one unit holds at once. */
  resident: { threads: 1536, workgroups: 16, bytes: 100 * 1024 },
  /** A step waits this long for the one before it. */
  cyclesPerStep: 6,
  dispatchSeconds: 5e-6,
  readBackSeconds: 1e-4,
  busBytesPerSecond: 12e9,
}

const [CALL, BARRIER] = [20, 8]
const FUNCTIONS = new Set(['exp', 'expm1', 'log', 'log1p', 'sin', 'cos', 'tanh', 'atan2'])
const ARITHMETIC = new Set(['add', 'sub', 'mul', 'div', 'sqrt', 'min', 'max'])
/** The items at which a dispatch is counted, evenly spaced. */
const SAMPLED_ITEMS = 7

const folds = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => Math.trunc(a / b),
  mod: (a, b) => a % b,
  min: Math.min,
  max: Math.max,
  less: (a, b) => Number(a < b),
  lessEqual: (a, b) => Number(a <= b),
  equal: (a, b) => Number(a === b),
  notEqual: (a, b) => Number(a !== b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  select: (condition, a, b) => (condition ? a : b),
}

/**
 * Adds to `total` the counts of an item's code on so many threads. `chain` is the steps of its busiest thread, and `slots` the steps of all
 * its warps times their lanes, busy or idle. `accesses` counts the loads and stores of each memory.
 */
function countItem(body, total, { name, known, trips, threads, width }) {
  /** The value of an integer or a condition, or NaN if it depends on data or on a loop's index. */
  function valueOf(expr) {
    if (expr.kind === 'literal') return expr.value
    if (expr.kind === 'variable') return known.get(expr) ?? NaN
    const args = expr.kind === 'apply' && expr.type !== 'real' ? expr.args.map(valueOf) : [NaN]
    return args.some(Number.isNaN) ? NaN : (folds[expr.operation]?.(...args) ?? NaN)
  }

  function tripsOf(s) {
    const bounds = {
      for: () => Math.max(0, valueOf(s.to) - valueOf(s.from)),
      parallel: () => s.axes.reduce((product, { extent }) => product * Math.max(0, valueOf(extent)), 1),
      if: () => valueOf(s.condition),
      while: () => NaN,
    }
    const fixed = bounds[s.kind]()
    if (!Number.isNaN(fixed)) return fixed
    // Code that the profile never reached costs nothing. With no profile, a branch counts as taken.
    if (trips) return trips.get(s) || 0
    if (s.kind === 'if') return 1
    throw new Error(`a loop of the kernel ${name} depends on data, and the kernel has no profile`)
  }

  /** `times` says how often the code runs: in all, in the busiest thread, and in lanes of warps. */
  const step = (steps, times) => {
    total.chain += steps * times.chain
    total.slots += steps * times.slots
  }
  const access = (memory, times) => {
    total.accesses.set(memory, (total.accesses.get(memory) ?? 0) + times.all)
    step(1, times)
  }
  function countExpression(expr, times, inAddress = false) {
    if (expr.kind === 'load') {
      access(expr.memory, times)
      countExpression(expr.index, times, true)
    }
    if (expr.kind !== 'apply') return
    const cost = FUNCTIONS.has(expr.operation) ? CALL : 1
    if (expr.type === 'real' && (cost > 1 || ARITHMETIC.has(expr.operation))) total.flops += cost * times.all
    // An addition takes a product in the same step.
    const fuses = (expr.operation === 'add' || expr.operation === 'sub') && expr.args.some((x) => x.operation === 'mul')
    if (!inAddress && !fuses) step(cost, times)
    for (const arg of expr.args) countExpression(arg, times, inAddress)
  }

  const scaled = (times, all, chain = all, slots = chain) => ({
    all: times.all * all,
    chain: times.chain * chain,
    slots: times.slots * slots,
  })

  function countParallel(s, times) {
    const count = tripsOf(s)
    const each = scaled(times, count, Math.ceil(count / threads), (GPU.warp * Math.ceil(count / GPU.warp)) / threads)
    countBlock(s.body, each, Math.min(count, GPU.warp))
    for (const { term } of s.reductions) {
      countExpression(term, each)
      step(1, each)
      if (term.type === 'real') total.flops += each.all
    }
    const folding = s.reductions.length > 0 ? BARRIER + (s.reductions.length + 1) * 2 * Math.sqrt(width) : 0
    if (threads === width) step(BARRIER + folding, times)
  }

  /** `lanes` is the number of a warp's threads that may take different branches. */
  function countBlock(block, times, lanes) {
    for (const s of block) {
      if (s.kind === 'parallel') {
        countParallel(s, times)
        continue
      }
      if (s.kind === 'declare' && !s.mutable) known.set(s.variable, valueOf(s.value))
      expressionsOf(s).forEach((expr, i) => countExpression(expr, times, s.kind === 'store' && i === 0))
      if (s.kind === 'store') access(s.memory, times)
      if (s.kind === 'for' && valueOf(s.to) === valueOf(s.from) + 1) known.set(s.index, valueOf(s.from))
      if (s.body) countBlock(s.body, scaled(times, tripsOf(s)), lanes)
      if (s.kind !== 'if') continue
      // A warp goes through a branch if any of its threads does.
      const branch = (inner, share) => countBlock(inner, scaled(times, share, 1 - (1 - share) ** lanes), lanes)
      branch(s.then, tripsOf(s))
      branch(s.otherwise, 1 - tripsOf(s))
    }
  }

  countBlock(body, { all: 1, chain: 1, slots: threads }, 1)
}

/**
 * Counts a dispatch of a generated kernel. Its bytes are those that must pass to or from the GPU's memory: each element
 * that it uses counts once, as if the caches held it from then on.
 */
export function countKernel({ kernel, shader, phase, launch, first, items, groups, trips }) {
  const { placement, width } = shader
  const sampled = Math.min(items, SAMPLED_ITEMS)
  const counts = Array.from({ length: sampled }, (_, n) => {
    const known = new Map(kernel.uniforms.map((uniform) => [uniform, launch.uniforms?.[uniform.name]]))
    known.set(kernel.item, first + Math.floor(((n + 0.5) * items) / sampled))
    const item = { name: kernel.name, known, trips, width }
    const total = { flops: 0, chain: 0, slots: 0, accesses: new Map() }
    countItem(phase.spread, total, { ...item, threads: width * groups })
    countItem(phase.gathered, total, { ...item, threads: width })
    return total
  })
  const overItems = (of) => (items / sampled) * counts.reduce((sum, count) => sum + of(count), 0)
  const lengthOf = (memory) => {
    if (memory.kind === 'buffer') return launch.buffers[memory.name].length
    return memory.kind === 'table' ? memory.data.length : placement.offsets.has(memory) ? items * memory.length : 0
  }
  const used = (memory) =>
    Math.min(
      lengthOf(memory),
      overItems(({ accesses }) => accesses.get(memory) ?? 0),
    )
  const reduces = statementsIn(phase.gathered).some((s) => s.reductions?.length > 0)
  return {
    name: kernel.name,
    workgroups: items * groups,
    width,
    workgroupBytes: 4 * placement.workgroup.reduce((sum, { length }) => sum + length, reduces ? 2 * width : 0),
    flops: overItems(({ flops }) => flops),
    slots: overItems(({ slots }) => slots),
    chain: Math.max(...counts.map(({ chain }) => chain)),
    bytes: 4 * kernel.memories.reduce((sum, memory) => sum + used(memory), 0),
  }
}

/**
 * Counts a stack of tfjs's products. A workgroup of 64 threads takes a tile of 32 × 32. For each term, a thread makes 16
 * multiply-adds and 8 loads from workgroup memory, and for each 32 terms it copies 32 numbers there, between barriers.
 */
export function countTiles({ slabs, m, n, k }) {
  const workgroups = slabs * Math.ceil(m / 32) * Math.ceil(n / 32)
  const chain = Math.ceil(k / 32) * (32 * 24 + 64 + 2 * BARRIER) + 16
  return {
    name: 'matMul (tfjs)',
    workgroups,
    width: 64,
    workgroupBytes: 8192,
    flops: 2 * slabs * m * n * k,
    slots: 64 * workgroups * chain,
    chain,
    bytes: 4 * slabs * (m * k + k * n + m * n),
  }
}

/**
 * A dispatch takes the longest of three times: that of issuing its steps, that of moving its bytes, and that of its
 * chain, once for each wave of workgroups that the GPU holds together.
 */
export function modelled({ workgroups, width, workgroupBytes, slots, chain, bytes }) {
  const { resident } = GPU
  const inUnit = Math.min(resident.workgroups, resident.threads / width, Math.floor(resident.bytes / workgroupBytes))
  const waves = Math.ceil(workgroups / (GPU.units * inUnit))
  const times = {
    steps: slots / (GPU.units * GPU.lanesInUnit * GPU.hertz),
    bytes: bytes / GPU.bytesPerSecond,
    chain: (waves * chain * GPU.cyclesPerStep) / GPU.hertz,
  }
  const [limit, seconds] = Object.entries(times).reduce((a, b) => (b[1] > a[1] ? b : a))
  return { seconds: GPU.dispatchSeconds + seconds, limit }
}

export const readBackSeconds = (bytes) => GPU.readBackSeconds + bytes / GPU.busBytesPerSecond
