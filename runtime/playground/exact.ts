/** Exact energies, each from a worker of its own, so that an edit does not end the one that a result waits for. */
import type { Draft } from './draft.ts'
import { Jobs } from './job.ts'
import type { Given } from './messages.ts'

const keyOf = ({ text, inputs }: Draft): string => JSON.stringify([text, inputs])

export class ExactEnergies {
  private readonly known = new Map<string, number | null>()
  private readonly pending = new Map<string, Jobs>()
  private idle: Jobs | undefined

  constructor(
    private readonly withInputs: (draft: Draft) => Promise<Given>,
    private readonly onFound: () => void,
  ) {}

  /** Gives null if the spec has none, and nothing if that is not known yet. */
  of(draft: Draft): number | null | undefined {
    return this.known.get(keyOf(draft))
  }

  /** Works on these drafts, and gives up all others. */
  want(drafts: readonly Draft[]): void {
    const wanted = new Map(drafts.map((draft) => [keyOf(draft), draft]))
    for (const [key, jobs] of this.pending) if (!wanted.has(key) && this.pending.delete(key)) jobs.terminate()
    for (const [key, draft] of wanted) if (!this.known.has(key) && !this.pending.has(key)) void this.solve(key, draft)
  }

  private async solve(key: string, draft: Draft): Promise<void> {
    const jobs = this.idle ?? new Jobs()
    this.idle = undefined
    this.pending.set(key, jobs)
    const given = await this.withInputs(draft)
    if (this.pending.get(key) !== jobs) return jobs.terminate()
    const conclude = (energy: number | null): void => {
      this.known.set(key, energy)
      this.pending.delete(key)
      this.idle?.terminate()
      this.idle = jobs
      this.onFound()
    }
    jobs.start(
      { kind: 'diagonalise', ...given },
      { diagonalised: ({ energy }) => conclude(energy), failed: () => conclude(null) },
    )
  }
}
