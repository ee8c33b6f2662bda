/** The playground's page: what each control does, and what becomes of each reply. */
import type { DeviceOptions } from '../devices/common/device.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { button, byId, offerDownload, setText, tabs } from './dom.ts'
import { Editor } from './editor.ts'
import { Jobs } from './job.ts'
import type { Replies } from './messages.ts'
import { showResults } from './results.ts'

/** A spec as it was when Run was pressed. It may have been edited since, and the exact energy stays the run's. */
interface Run {
  readonly text: string
  readonly energies: Estimate[]
  steps: number
  exact?: number
  final?: Replies['finished']
}

/** The length of the step axis until a run tells its own. */
const EMPTY_STEPS = 100

const picker = byId<HTMLSelectElement>('example')

class Page {
  private readonly editor = new Editor(byId('spec'), byId('lines'), byId('problem'), () => this.inspect())
  private readonly inspections = new Jobs()
  private readonly runs = new Jobs()
  /** The exact energy of the text last inspected. */
  private known: { readonly text: string; readonly energy?: number } | undefined
  private shown: Run | undefined
  private stopping = false

  load(text: string): void {
    if (this.runs.busy) this.runs.terminate()
    this.shown = undefined
    this.editor.text = text
    this.updateControls('Ready')
  }

  run(): void {
    const { text } = this.editor
    const device = byId<HTMLSelectElement>('device').value as DeviceOptions['device']
    const run: Run = (this.shown = { text, energies: [], steps: this.shown?.steps ?? EMPTY_STEPS })
    this.editor.show(undefined)
    this.runs.start(
      { kind: 'run', text, device },
      {
        step: ({ step, steps, energy, device }) => {
          run.energies.push(energy)
          run.steps = steps
          this.draw()
          if (!this.stopping) setText('status', `Step ${step + 1} of ${steps} on ${device}`)
        },
        finished: (final) => {
          run.final = final
          if (this.editor.text === text) setText('warnings', final.warnings.join('\n'))
          this.updateControls(
            `${final.steps < run.steps && this.stopping ? 'Stopped after' : 'Finished'} ${final.steps} steps on ${final.device}`,
          )
        },
        failed: (failure) => {
          this.editor.show(this.editor.text === text ? failure : { message: failure.message })
          this.updateControls('Failed')
        },
      },
    )
    this.updateControls('Compiling…')
  }

  /** First lets the step end, which keeps the log and the weights. A second call does not wait. */
  stop(): void {
    if (this.stopping) {
      this.runs.terminate()
      return this.updateControls('Stopped')
    }
    this.stopping = true
    this.runs.stop()
    setText('stop', 'Stop now')
    setText('status', 'Finishing the step…')
  }

  private inspect(): void {
    const { text } = this.editor
    const conclude = (energy?: number): void => {
      this.known = { text, energy }
      this.draw()
    }
    this.inspections.start(
      { kind: 'inspect', text },
      {
        explained: (explanation) => {
          this.editor.show(undefined)
          this.explain(explanation)
        },
        exact: ({ energy }) => conclude(energy),
        failed: (failure) => {
          this.editor.show(failure)
          this.explain({ operator: '', layers: '', wgsl: '', facts: [], warnings: [] })
          conclude()
        },
      },
    )
  }

  private explain({ operator, layers, wgsl, facts, warnings }: Replies['explained']): void {
    setText('operator', operator)
    setText('layers', layers)
    setText('wgsl', wgsl)
    setText('facts', facts.join(' · '))
    setText('warnings', warnings.join('\n'))
  }

  private draw(): void {
    const run: Run = this.shown ?? { text: this.editor.text, energies: [], steps: EMPTY_STEPS }
    if (run.text === this.known?.text) run.exact = this.known.energy
    showResults(run, run.final)
  }

  /** Sets the controls for a run that has just begun or ended. */
  private updateControls(status: string): void {
    this.stopping = false
    setText('status', status)
    setText('stop', 'Stop')
    button('run').disabled = this.runs.busy
    button('stop').disabled = !this.runs.busy
    offerDownload('log', `${picker.value}.log`, this.shown?.final?.log)
    offerDownload('weights', `${picker.value}.mpack`, this.shown?.final?.weights.slice())
    this.draw()
  }
}

const page = new Page()
button('run').onclick = () => page.run()
button('stop').onclick = () => page.stop()
addEventListener(
  'keydown',
  ({ key, ctrlKey, metaKey }) => key === 'Enter' && (ctrlKey || metaKey) && button('run').click(),
)
tabs('operator', 'layers', 'wgsl')

const examples: ReadonlyArray<{ name: string; text: string }> = await (await fetch('examples.json')).json()
picker.append(...examples.map(({ name }) => new Option(name)))
picker.onchange = () => page.load(examples[picker.selectedIndex].text)
page.load(examples[0].text)
