/** Writes the evaluation of a real graph into a kernel, for a batch of configurations. Scratch memory is reused. */
import { size, withoutReshape } from '../graph/facts.ts'
import { byPrimitive, leaves, matrixFunctions, views, type Node } from '../graph/node.ts'
import type { Builder } from '../kernel/builder.ts'
import type { Expr, Memory, Target } from '../kernel/ir.ts'
import { accessor, guarded } from './access.ts'
import { writeAccumulation } from './accumulation.ts'
import { placeFrom, placeIn, readerOf, type Batch, type Place, type Reader } from './batch.ts'
import type { StageContext } from './context.ts'
import { writeElimination } from './elimination.ts'
import { writeConcat, writeCopy, writeElementwise, writeLookup, writeOccupied } from './pointwise.ts'
import { writeScan } from './scan.ts'
import { partsInPlace, schedule, type Part, type Stage } from './schedule.ts'
import { withShortcuts } from './shortcuts.ts'
import { transformOf, writeTransform } from './transform.ts'

/** The nodes that are the same for every configuration. */
export interface Shared {
  has(node: Node): boolean
  /** Gives no reader for a node that is to be computed or read through. */
  reader(node: Node, batch: Batch): Reader | undefined
}

/** The kernel that a program is written into. */
export interface Host {
  readonly k: Builder
  readonly target: Target
  readonly shared: Shared
}

export interface Request {
  readonly batch: Batch
  /** The inputs, and any other nodes that are computed already. */
  readonly given?: (node: Node) => Reader | undefined
  /** The place in which to store each root. */
  readonly into?: readonly Place[]
  /**
   * Runs a stage for some indices along the first axis of its results, or whole when given none. The other rows keep
   * their values, so no storage is reused.
   */
  readonly rows?: (results: readonly Node[], run: (row?: Expr) => void, places: readonly Place[]) => void
}

/** Straight code needs the registers of a CPU, and the same code for every lane. */
const takesShortcuts = ({ target, batch }: Pick<StageContext, 'target' | 'batch'>): boolean =>
  batch.innermost && target.accumulators >= 8

function hasNoStage({ op }: Node): never {
  throw new Error(`no value is given for a ${op}`)
}

/**
 * Writes a stage, by the primitive of its first node. Views are read through, and matrix functions become eliminations.
 */
const writeStage = byPrimitive<[context: StageContext, stage: Stage], void>({
  ...leaves(hasNoStage),
  ...views(hasNoStage),
  ...matrixFunctions(hasNoStage),
  map: (_, context, stage) => writeElementwise(context, stage),
  concat: writeConcat,
  contract: (node, context) => {
    const transform = takesShortcuts(context) && !context.row && transformOf(node)
    return transform ? writeTransform(node, transform, context) : writeAccumulation(node, context)
  },
  reduce: writeAccumulation,
  lookup: writeLookup,
  occupied: writeOccupied,
  eliminate: writeElimination,
  scan: writeScan,
})

/** Gives a reader for each root. The readers stay valid until the same code runs again. */
export function writeProgram({ k, target, shared }: Host, wanted: readonly Node[], request: Request): Reader[] {
  const { batch, given, into = [], rows } = request
  const outside = (node: Node): Reader | undefined => given?.(node) ?? shared.reader(node, batch)
  const isGiven = (node: Node): boolean => outside(node) !== undefined
  const roots = takesShortcuts({ target, batch }) && !rows ? withShortcuts(wanted, isGiven, target) : wanted
  const { stages, storedUnder } = schedule(roots, isGiven)

  const lastRead = new Map(stages.flatMap((stage) => stage.reads.map((node) => [node, stage] as const)))
  const kept = new Set(roots.flatMap(storedUnder))
  const destinations = new Map<Node, Place>()
  into.forEach((place, i) => {
    const root = withoutReshape(roots[i])
    if (kept.has(root) && !lastRead.has(root)) destinations.set(root, place)
  })

  const spare: Memory[] = []
  const capacity = (memory: Memory): number => (memory.kind === 'scratch' ? memory.length : 0)
  const allocate = (length: number): Place => {
    const fit = spare.sort((a, b) => capacity(a) - capacity(b)).findIndex((m) => capacity(m) >= length * batch.lanes)
    return placeIn(fit < 0 ? k.scratch('tensor', 'real', length * batch.lanes) : spare.splice(fit, 1)[0], length, batch)
  }

  const places = new Map<Node, Place>()
  const placeOf = (node: Node): Place => places.get(node) as Place
  const access = accessor(k, (node) => (places.has(node) ? readerOf(placeOf(node)) : outside(node)))
  const subprogram: StageContext['subprogram'] = (root, place, given, has) => {
    const inner: Shared = { has, reader: (node) => shared.reader(node, batch) }
    writeProgram({ k, target, shared: inner }, [root], { batch, given, into: [place] })
  }
  const parts = rows ? new Map<Node, Part>() : partsInPlace(stages, kept)
  const placeFor = (node: Node): Place => {
    const part = parts.get(node)
    if (!places.has(node))
      places.set(
        node,
        part ? placeFrom(placeFor(part.of), part.start) : (destinations.get(node) ?? allocate(size(node))),
      )
    return placeOf(node)
  }
  const isInPlace = (part: Node): boolean => parts.has(withoutReshape(part))
  const common = { isInPlace, k, target, batch, access, placeOf, subprogram, isShared: shared.has, temporary: allocate }

  for (const stage of stages) {
    stage.results.forEach(placeFor)
    const temporaries: Place[] = []
    const temporary = (length: number): Place => temporaries[temporaries.push(allocate(length)) - 1]
    const run = (row?: Expr): void => writeStage(stage.nodes[0], { ...common, temporary, row }, stage)
    if (rows) rows(stage.results, run, stage.results.map(placeOf))
    else {
      run()
      const dead = stage.reads.filter((node) => lastRead.get(node) === stage && !kept.has(node) && !parts.has(node))
      spare.push(...[...temporaries, ...dead.map(placeOf)].map((place) => place.memory))
    }
  }
  into.forEach((place, i) => {
    if (destinations.get(withoutReshape(roots[i])) !== place) writeCopy(common, roots[i], place)
  })
  return roots.map((root) => (position, lane) => guarded(access(root, position, lane)))
}
