/**
 * The files of a scan. Point n is an ordinary run under PREFIX.n, and its result is PREFIX.n.json. PREFIX.scan is a
 * checkpoint that counts the finished points, and holds the weights and the chains from which the next one starts.
 */
import { platform } from '#platform'
import { boolean, isRecord, list, make, struct, text } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { fromFirstRank, onFirstRank, say } from '../cluster/ranks.ts'
import { objectiveOf } from '../driver/spec-objective.ts'
import { decodeCheckpoint, encodeCheckpoint, type Checkpoint } from '../files/checkpoint.ts'
import { decodeText, inFile } from '../files/text.ts'
import { allFiles, checkPrefix } from '../loop/output.ts'
import { checkpointAt, resumeFrom, type Stored } from '../loop/resume.ts'
import type { Position } from '../loop/stepper.ts'
import type { Lock } from '../platform/file-system.ts'

/** A step of a scan is a whole point. */
export interface ScanPosition extends Position {
  /** Whether the files of the next point are this scan's. Until then they may be left from a scan that it replaces. */
  readonly begun: boolean
}

export const pointPrefix = (prefix: string, point: number): string => `${prefix}.${point}`

const Fields = struct({ begun: boolean, points: list(text) }, {})

/** `points` has a text for each point, with all of its constants. */
function storedScan(points: readonly string[], steps: number): Stored<ScanPosition> {
  return {
    // Two Hamiltonians that are equal at one point may differ at the others, so the scan's must stay as it was written.
    describe({ state }) {
      const { hamiltonian, jumps, target, observables, derived, optimizer, preconditioner } = state.problem.written
      const stored = { ...objectiveOf(state).fixed, applyAsWritten: target?.apply }
      const fixed = { ...stored, loss: 'scan', hamiltonian, jumpsAsWritten: jumps, observables, derived }
      return { operators: {}, fixed, settings: { optimizer, preconditioner, steps } }
    },
    save: ({ step, begun }) => ({ vectors: {}, fields: { begun, points: points.slice(0, step + Number(begun)) } }),
    restore(at, { fields }) {
      const { begun, points: earlier } = make(Fields, fields)
      const n = earlier.findIndex((point, n) => point !== points[n])
      if (n >= 0)
        fail(
          'file',
          `this is another scan: point ${n} had ${earlier[n]}, and ${points[n] ? `now has ${points[n]}` : 'is now left out'}`,
          'Give the same values, with any new ones at the end, or start a new scan with --params and another --out',
        )
      return { position: { ...at, begun } }
    },
  }
}

export class ScanFiles {
  private readonly stored: Stored<ScanPosition>
  private readonly path: string
  private lock: Lock | undefined

  constructor(
    readonly prefix: string,
    private readonly points: readonly string[],
    steps: number,
    private readonly ranks: Collectives,
  ) {
    this.stored = storedScan(points, steps)
    this.path = `${prefix}.scan`
  }

  /** Refuses at once any file that is in the way, and keeps other scans out until `close`. */
  async open({ resume = false, overwrite = false }): Promise<this> {
    const { files } = platform
    if (resume && overwrite) fail('usage', 'a scan cannot be both resumed and overwritten', 'Ask for one of them')
    this.lock = await onFirstRank(this.ranks, async () => {
      await checkPrefix(this.prefix, [], overwrite)
      const exists = await files.exists(this.path)
      const refuse = (path: string, remedy = 'Replace'): never =>
        fail('file', `${path} exists already`, `${remedy} it with --overwrite, or give another --out`)
      if (exists && !resume && !overwrite) refuse(this.path, 'Continue that scan with --resume, replace')
      await files.prepare(this.path)
      if (!exists && !overwrite)
        for (const n of this.points.keys())
          for (const path of [...allFiles, 'json'].map((extension) => `${pointPrefix(this.prefix, n)}.${extension}`))
            if (await files.exists(path)) refuse(path)
      return files.lock(`${this.path}.lock`)
    })
    return this
  }

  close(): void {
    this.lock?.release()
  }

  /** The saved checkpoint, if there is one. */
  async read(): Promise<Checkpoint | undefined> {
    const { path, ranks } = this
    const bytes = await fromFirstRank(ranks, async () =>
      (await platform.files.exists(path)) ? platform.files.read(path, limits.checkpointBytes) : undefined,
    )
    if (bytes) return inFile(path, () => decodeCheckpoint(bytes))
    return void say(ranks, `There is no ${path} yet, so the scan starts at its first point.`)
  }

  async resume(checkpoint: Checkpoint, start: ScanPosition): Promise<ScanPosition> {
    const { path, ranks } = this
    const { position, notes } = await inFile(path, () => resumeFrom(checkpoint, this.stored, start))
    const done = `${position.step} of ${this.points.length} points finished`
    say(ranks, [`Resuming the scan ${this.prefix}, with ${done}.`, ...notes].join(' '))
    return position
  }

  async save(at: ScanPosition): Promise<void> {
    await this.write(this.path, encodeCheckpoint(await checkpointAt(this.stored, at, '{}')))
  }

  async saveResult(point: number, result: object): Promise<void> {
    await this.write(`${pointPrefix(this.prefix, point)}.json`, `${JSON.stringify(result)}\n`)
  }

  async readResult(point: number): Promise<unknown> {
    const path = `${pointPrefix(this.prefix, point)}.json`
    const bytes = await fromFirstRank(this.ranks, () => platform.files.read(path, limits.logBytes))
    return inFile(path, async () => {
      const { value } = (await import('../files/json.ts')).parseJson(decodeText(bytes as Uint8Array))
      const keys = ['constants', 'energy', 'observables']
      return isRecord(value) && keys.every((key) => isRecord(value[key])) && Array.isArray(value.warnings)
        ? value
        : fail('file', 'this is not the result of a point', 'Restore a copy of it, or start the scan again')
    })
  }

  private async write(path: string, content: Uint8Array | string): Promise<void> {
    await onFirstRank(this.ranks, async () => {
      this.lock?.check()
      await platform.files.write(path, content)
    })
  }
}
