/** The playground's page. All that comes from a spec enters it as text. */
import type { DeviceOptions } from '../devices/device.ts'
import type { Estimate } from '../state/state.ts'
import { EnergyChart } from './chart.ts'
import { Editor } from './editor.ts'
import { Jobs } from './job.ts'
import type { Replies } from './messages.ts'

const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E
const button = (id: string): HTMLButtonElement => byId(id)
const say = (id: string, text: string): void => void (byId(id).textContent = text)

function offer(id: string, name: string, content: BlobPart | undefined): void {
  button(id).disabled = content === undefined
  button(id).onclick = () => {
    const href = URL.createObjectURL(new Blob([content ?? ''], { type: 'application/octet-stream' }))
    Object.assign(document.createElement('a'), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
  }
}

class Page {
  private readonly editor = new Editor(byId('spec'), byId('lines'), byId('problem'), () => this.inspect())
  private readonly chart = new EnergyChart(byId('chart'))
  private readonly inspections = new Jobs()
  private readonly runs = new Jobs()
  /** The exact energy of the text last inspected. */
  private known: { readonly text: string; readonly energy?: number } | undefined
  /** The run on the chart. The spec may have been edited since, and its exact energy stays that of the run. */
  private shown: { readonly text: string; exact?: number; energy?: Estimate } | undefined
  private stopping = false

  load(text: string): void {
    this.runs.abandon()
    this.shown = undefined
    this.chart.clear()
    this.settle('Ready')
    this.editor.text = text
    this.showEnergies()
  }

  run(): void {
    const { text } = this.editor
    const device = byId<HTMLSelectElement>('device').value as DeviceOptions['device']
    this.shown = { text }
    this.chart.clear()
    this.editor.show(undefined)
    this.runs.start(
      { kind: 'run', text, device },
      {
        step: ({ step, steps, energy, device }) => {
          this.chart.add(step, steps, energy)
          this.showEnergies(energy)
          if (!this.stopping) say('status', `Step ${step + 1} of ${steps} on ${device}`)
        },
        finished: (result) => {
          this.showEnergies(result.energy)
          this.settle(`${this.stopping ? 'Stopped after' : 'Finished'} ${result.steps} steps on ${result.device}`, result)
        },
        failed: (failure) => {
          this.editor.show(this.editor.text === text ? failure : { message: failure.message })
          this.settle('Failed')
        },
      },
    )
    this.settle('Compiling…')
    this.showEnergies()
  }

  /** First lets the step end, which keeps the log and the weights. Asked again, it does not wait. */
  stop(): void {
    if (this.stopping) {
      this.runs.abandon()
      return this.settle('Stopped')
    }
    this.stopping = true
    this.runs.stop()
    say('stop', 'Stop now')
    say('status', 'Finishing the step…')
  }

  private inspect(): void {
    const { text } = this.editor
    const conclude = (energy?: number): void => {
      this.known = { text, energy }
      this.showEnergies()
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
          this.explain({ operator: '', wgsl: '', facts: [], warnings: [] })
          conclude()
        },
      },
    )
  }

  private explain({ operator, wgsl, facts, warnings }: Replies['explained']): void {
    say('operator', operator)
    say('wgsl', wgsl)
    say('facts', facts.join(' · '))
    say('warnings', warnings.join('\n'))
    byId('warnings').hidden = warnings.length === 0
  }

  private showEnergies(latest?: Estimate): void {
    const { shown, known } = this
    if (shown && latest) shown.energy = latest
    if (shown && shown.text === known?.text) shown.exact = known.energy
    const exact = shown ? shown.exact : known?.text === this.editor.text ? known.energy : undefined
    const energy = shown?.energy
    const error = energy?.errorOfMean
    this.chart.setExact(exact)
    say('energy', energy ? `${energy.mean.toFixed(5)}${error ? ` ± ${error.toFixed(5)}` : ''}` : '–')
    say('exact', exact?.toFixed(5) ?? '–')
    say('error', energy && exact ? Math.abs(energy.mean / exact - 1).toExponential(1) : '–')
    say('variance', energy?.variance.toPrecision(3) ?? '–')
  }

  /** Sets the controls for a run that has just begun or ended. */
  private settle(status: string, result?: Replies['finished']): void {
    this.stopping = false
    say('status', status)
    say('stop', 'Stop')
    button('run').disabled = this.runs.busy
    button('stop').disabled = !this.runs.busy
    const name = byId<HTMLSelectElement>('example').value
    offer('log', `${name}.log`, result?.log)
    offer('weights', `${name}.mpack`, result?.weights.slice())
  }
}

const page = new Page()
button('run').onclick = () => page.run()
button('stop').onclick = () => page.stop()
addEventListener('keydown', ({ key, ctrlKey, metaKey }) => key === 'Enter' && (ctrlKey || metaKey) && button('run').click())

const panels = ['operator', 'wgsl']
for (const chosen of panels)
  button(`show-${chosen}`).onclick = () => {
    for (const panel of panels) {
      byId(panel).hidden = panel !== chosen
      button(`show-${panel}`).ariaPressed = String(panel === chosen)
    }
  }

const examples: ReadonlyArray<{ name: string; text: string }> = await (await fetch('examples.json')).json()
const picker = byId<HTMLSelectElement>('example')
picker.append(...examples.map(({ name }) => new Option(name)))
picker.onchange = () => page.load(examples[picker.selectedIndex].text)
page.load(examples[0].text)
