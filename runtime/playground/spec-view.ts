/** What the compiler makes of the draft, as it is typed: its error or its warnings, and one view of it. */
import { element } from '../report/page/dom.ts'
import { Panel } from '../report/page/panel.ts'
import { action, button, byId, manualLink, setText } from './dom.ts'
import { keyOf, type Draft } from './draft.ts'
import { Jobs } from './job.ts'
import { views, type Failure, type Replies, type View } from './messages.ts'
import type { Workspace } from './workspace.ts'

/** Typing must pause for this many milliseconds before the spec is looked at. */
const PAUSE = 350

export class SpecView {
  /** The last draft that compiled, unless a later one has failed. */
  compiled: (Replies['inspected'] & { readonly draft: Draft }) | undefined
  private readonly jobs = new Jobs()
  private view: View = 'operator'
  private timer: number | undefined
  /** The draft whose run failed. Its message stays, even if the draft compiles. */
  private failedRun: string | undefined

  constructor(
    private readonly workspace: Workspace,
    private readonly onInspected: () => void,
  ) {
    for (const chosen of views)
      button(`show-${chosen}`).onclick = () => {
        this.view = chosen
        for (const view of views) button(`show-${view}`).ariaPressed = String(view === chosen)
        this.inspect(false)
      }
  }

  inspect(isTyped: boolean): void {
    clearTimeout(this.timer)
    byId('view').ariaBusy = 'true'
    this.timer = window.setTimeout(() => void this.start(), isTyped ? PAUSE : 0)
  }

  /** Shows why a run of a draft failed, or with no failure forgets that one did. */
  showRun(failure?: Failure, draft = this.workspace.draft): void {
    const isPresent = keyOf(draft) === keyOf(this.workspace.draft)
    this.failedRun = failure && keyOf(draft)
    this.showFailure(
      failure && (isPresent ? failure : { message: `The run of an earlier spec failed: ${failure.message}` }),
    )
  }

  /** `others` are the warnings that the page shows elsewhere. */
  showFacts(exactEnergy: number | null | undefined, others: readonly string[]): void {
    const { facts = [], warnings = [] } = this.compiled ?? {}
    const exact = typeof exactEnergy === 'number' ? [`exact energy ${exactEnergy.toFixed(6).replace('-', '−')}`] : []
    setText('facts', [...facts, ...exact].join(' · '))
    setText(
      'warnings',
      [...new Set(warnings)].filter((warning) => !others.some((other) => other.includes(warning))).join('\n'),
    )
  }

  private async start(): Promise<void> {
    const [{ draft }, { view }] = [this.workspace, this]
    const given = await this.workspace.withInputs(draft)
    const conclude = (inspected: Replies['inspected'] | undefined, failure?: Failure): void => {
      if (draft !== this.workspace.draft || view !== this.view) return
      this.compiled = inspected && { ...inspected, draft }
      if (failure || this.failedRun !== keyOf(draft)) this.showFailure(failure)
      const shown = inspected?.shown ?? ''
      byId('view').replaceChildren(
        typeof shown === 'string'
          ? element('pre', { tabIndex: 0, className: view }, shown)
          : new Panel(shown, this.workspace.nameOf(draft)).element,
      )
      byId('view').ariaBusy = 'false'
      this.onInspected()
    }
    if (draft === this.workspace.draft)
      this.jobs.start(
        { kind: 'inspect', ...given, view },
        { inspected: conclude, failed: (failure) => conclude(undefined, failure) },
      )
  }

  private showFailure(failure: Failure | undefined): void {
    const { editor } = this.workspace
    editor.mark(failure)
    if (!failure) return byId('problem').replaceChildren()
    const { message, line, page } = failure
    const ways = [line && action(`Go to line ${line}`, () => editor.goTo(failure)), page && manualLink(page, 'Manual')]
    byId('problem').replaceChildren(element('pre', {}, message), ...ways.filter((way) => typeof way === 'object'))
  }
}
