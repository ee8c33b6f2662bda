/** The files of a run, PREFIX.checkpoint, PREFIX.log and PREFIX.mpack, and when to write them. */
import { platform } from '#platform'
import { fail } from '../../dsl/base/error.ts'

export type Extension = 'checkpoint' | 'log' | 'mpack'

/** The checkpoint is first: should the process die between two writes, the run can still be resumed. */
export const allFiles: readonly Extension[] = ['checkpoint', 'log', 'mpack']

export const lockOf = (prefix: string): string => `${prefix}.checkpoint.lock`

/** Checks that the files can be written, and that no file and no other run is in the way. */
export async function checkPrefix(prefix: string, extensions: readonly Extension[], overwrite: boolean): Promise<void> {
  if (/(^|[/\\])\.{0,2}$/.test(prefix))
    fail('usage', `"${prefix}" gives the files no name`, 'Give the start of their names, such as results/ring')
  await platform.files.checkUnlocked(lockOf(prefix))
  for (const path of extensions.map((extension) => `${prefix}.${extension}`)) {
    if (!overwrite && (await platform.files.exists(path)))
      fail(
        'file',
        `${path} exists already`,
        path.endsWith('.checkpoint')
          ? 'Continue that run with --resume, replace it with --overwrite, or give another --out'
          : 'Replace it with --overwrite, or give another --out',
      )
    await platform.files.prepare(path)
  }
}

/** Waits are in milliseconds. The longest keeps writes under a minute apart, as long as steps are. */
const [SHORTEST_WAIT, LONGEST_WAIT] = [1000, 30_000]
const WAIT_PER_COST = 100
/** Open MPI's mpirun kills its ranks a second after a signal, so a step of this length may never be finished and saved. */
const [LONG_STEP, VERY_LONG_STEP] = [250, 2000]

/** Spaces writes so that they take about a hundredth of the time, however quick the steps and long the log. */
export class WriteTimer {
  private next: number
  private cost = 0

  constructor(private readonly now: () => number = () => performance.now()) {
    this.next = now() + SHORTEST_WAIT
  }

  get due(): boolean {
    return this.now() >= this.next
  }

  /** Whether ranks should write after a step that took so long, since they could not finish the next one if stopped. */
  isLong(step: number): boolean {
    return step >= Math.min(VERY_LONG_STEP, Math.max(LONG_STEP, 10 * this.cost))
  }

  async time(write: () => Promise<void>): Promise<void> {
    const start = this.now()
    await write()
    this.cost = this.now() - start
    this.next = this.now() + Math.min(LONGEST_WAIT, Math.max(SHORTEST_WAIT, WAIT_PER_COST * this.cost))
  }
}
