/** The one calculation of a tab. Its result exists from the first file that it writes, and is kept as it grows. */
import { button, byId, once, setText } from './dom.ts'
import type { Draft } from './draft.ts'
import { Jobs } from './job.ts'
import type { Failure, Kind, Settings } from './messages.ts'
import { newId, type KeptResult, type Store } from './store.ts'
import type { Workspace } from './workspace.ts'

export interface RunListeners {
  begun(result: KeptResult): void
  changed(): void
  failed(failure: Failure, draft: Draft): void
}

/** If the step has not ended this many milliseconds after Stop, the user may give it up. */
const WAIT_FOR_STEP = 2000

export class Runner {
  busy = false
  /** The result that is being computed. */
  result: KeptResult | undefined
  private readonly jobs = new Jobs()
  private timer: number | undefined

  constructor(
    private readonly store: Store,
    private readonly workspace: Workspace,
    private readonly listeners: RunListeners,
  ) {
    button('stop').onclick = () => this.stop()
    button('stop-now').onclick = once(() => {
      this.jobs.terminate()
      this.end('stopped', `Stopped at once${this.result ? `: ${this.result.status}` : ''}`)
    })
  }

  /** Going on from an earlier result makes a new one, and leaves the earlier one as it is. */
  async start(settings: Settings, from?: KeptResult): Promise<void> {
    if (this.busy) return
    const { store, workspace, listeners } = this
    const { draft } = workspace
    this.busy = true
    setText('status', 'Compiling…')
    listeners.changed()
    const given = await workspace.withInputs(draft)
    const earlier = from && { kind: from.kind, files: await store.files(from.files) }
    let kind: Kind = 'run'
    let notes: readonly string[] = []
    const begin = (): KeptResult => {
      const head = { id: newId(), time: Date.now(), name: workspace.nameOf(draft), draft, kind }
      const exactEnergy = settings.exact && kind === 'run' ? undefined : null
      this.result = { ...head, state: 'running', status: 'Starting', files: from?.files ?? {}, notes, exactEnergy }
      listeners.begun(this.result)
      return this.result
    }
    const say = (status: string): void => void (this.timer === undefined && setText('status', status))
    this.jobs.start(
      { kind: 'calculate', ...given, ...settings, earlier },
      {
        compiled: ({ calculation, status }) => {
          kind = calculation
          say(status)
        },
        note: ({ text }) => {
          notes = [...new Set([...notes, text])]
          this.update({ notes })
        },
        file: ({ name, content }) => {
          const { id, files } = this.result ?? begin()
          store.keepFile(id + name, content)
          this.update({ files: { ...files, [name]: id + name } })
        },
        progress: ({ status, device }) => {
          say(status)
          this.update({ status, device })
        },
        finished: ({ status, stopped }) => this.end(stopped ? 'stopped' : 'finished', status),
        failed: (failure) => {
          // The message stands in the result if there is one, and otherwise below the editor.
          if (this.result) this.update({ notes: [...notes, `warning: The ${kind} failed. ${failure.message}`] })
          else listeners.failed(failure, draft)
          this.end('failed', 'Failed')
        },
      },
    )
    button('stop').disabled = false
  }

  private stop(): void {
    this.jobs.stop()
    button('stop').disabled = true
    setText('status', 'Finishing the step…')
    this.timer = window.setTimeout(() => (byId('stop-now').hidden = false), WAIT_FOR_STEP)
  }

  private update(changes: Partial<KeptResult>): void {
    if (!this.result) return
    this.store.keepResult(Object.assign(this.result, changes))
    this.listeners.changed()
  }

  private end(state: KeptResult['state'], status: string): void {
    this.update({ state, status })
    clearTimeout(this.timer)
    this.timer = this.result = undefined
    this.busy = false
    button('stop').disabled = byId('stop-now').hidden = true
    setText('status', status)
    this.listeners.changed()
  }
}
