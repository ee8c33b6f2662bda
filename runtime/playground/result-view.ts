/** A result on the page, drawn from its files as a report is. While it grows, its figures are redrawn in place. */
import { leavesOf, type Named } from '../../dsl/base/named.ts'
import { decodeLog } from '../files/log.ts'
import { decodeSummary } from '../files/summary.ts'
import { titleOf } from '../report/charts.ts'
import { estimateIn, textsIn, type Result } from '../report/facts.ts'
import type { Figure } from '../report/figure.ts'
import { download, element } from '../report/page/dom.ts'
import { Panel } from '../report/page/panel.ts'
import { HELP, wordsOf } from '../report/page/view.ts'
import { reportOf } from '../report/report.ts'
import { isEstimate } from '../statistics/estimate.ts'
import { showMean } from '../statistics/show.ts'
import { action, byId, setText, showTime } from './dom.ts'
import { extensionOf } from './draft.ts'
import { PREFIX, type Content } from './messages.ts'
import type { KeptResult, Store } from './store.ts'
import { forThePage } from './wording.ts'

/** Drawing waits this many times as long as it took, so that the page stays responsive. */
const WAIT_PER_COST = 8
const WARNING = 'warning: '
const DOWNLOADS = { log: 'Log', mpack: 'Weights', checkpoint: 'Checkpoint', summary: 'Summary' }

/** The last point of a scan that has a log, or -1. */
function lastPoint({ files }: KeptResult): number {
  let point = 0
  while (`${PREFIX}.${point}.log` in files) point++
  return point - 1
}

const valuesIn = (result: Result): string[] =>
  [result.observables, result.derived]
    .flatMap((tree) => leavesOf((tree ?? {}) as Named<unknown>, isEstimate))
    .flatMap(([path, value]) => {
      const estimate = estimateIn(value)
      return estimate ? `${titleOf(path)} = ${showMean(estimate)}` : []
    })

export class ResultView {
  /** The warnings that are shown, which the page need not show again. */
  warnings: readonly string[] = []
  private readonly points = byId<HTMLSelectElement>('point')
  private panels = new Map<string, Panel>()
  private wanted: { readonly result: KeptResult; readonly isLive: boolean; readonly version: string } | undefined
  private drawn: KeptResult | undefined
  private isDrawing = false
  /** Ends the wait between two drawings. */
  private wake = (): void => {}

  constructor(
    private readonly store: Store,
    private readonly onDrawn: () => void,
  ) {
    this.points.onchange = () => this.drawn && this.offerDownloads(this.drawn)
  }

  show(result: KeptResult | undefined, isLive: boolean): void {
    byId('no-result').hidden = result !== undefined
    if (!result) byId('result').hidden = true
    const version = JSON.stringify([result?.id, result?.state, result?.exactEnergy, isLive])
    if (version === this.wanted?.version && !isLive) return
    if (version !== this.wanted?.version) this.wake()
    this.wanted = result && { result, isLive, version }
    byId('result').ariaBusy = 'true'
    if (!this.isDrawing) void this.drawWanted()
  }

  /** The name and the key of one of the files of a result, which in a scan is the chosen point's. */
  fileOf(result: KeptResult, extension: string): { name: string; key: string | undefined } {
    const suffix = `${result.kind === 'scan' ? `.${this.points.value}` : ''}.${extension}`
    return { name: result.name + suffix, key: result.files[PREFIX + suffix] }
  }

  private async drawWanted(): Promise<void> {
    this.isDrawing = true
    try {
      for (let done; this.wanted && this.wanted !== done;) {
        const began = performance.now()
        await this.draw((done = this.wanted).result, done.isLive)
        if (this.wanted?.version !== done.version) continue
        byId('result').ariaBusy = String(done.isLive)
        await new Promise<void>((resolve) =>
          setTimeout((this.wake = resolve), WAIT_PER_COST * (performance.now() - began)),
        )
      }
    } finally {
      this.isDrawing = false
    }
  }

  private async draw(kept: KeptResult, isLive: boolean): Promise<void> {
    const { name, kind, files, notes, status, state, exactEnergy } = kept
    const logName = `${PREFIX}${kind === 'scan' ? `.${lastPoint(kept)}` : ''}.log`
    const [summaryText, logText] = await Promise.all(
      [`${PREFIX}.summary`, logName].map((file) => this.store.file(files[file])),
    )
    if (this.wanted?.result !== kept) return
    const summary = typeof summaryText === 'string' ? decodeSummary(summaryText) : {}
    const log = typeof logText === 'string' ? decodeLog(logText) : []
    // Until a scan has finished a point, the steps of its first are drawn.
    const hasPoints = Array.isArray(summary.result?.points) && summary.result.points.length > 0
    const result: Result = { ...((kind !== 'scan' || hasPoints) && summary.result), exactEnergy }
    const {
      runs: [words],
      figures,
      leftOut,
    } = reportOf([{ ...summary, name, log, result }])

    const final = words.warnings.map(forThePage)
    const early = notes.filter((note) => note.startsWith(WARNING)).map((note) => note.slice(WARNING.length))
    this.warnings = [
      ...new Set([...final, ...early.filter((warning) => !final.some((other) => other.includes(warning)))]),
    ]
    const lacksEstimate = kind === 'run' && !summary.result
    const remarks = [
      state === 'running' && !isLive && 'It is unfinished: its page was closed, or it is running in another tab.',
      lacksEstimate && !isLive && 'It has no final estimate. The last step of the log is not one.',
      ...notes.filter((note) => !note.startsWith(WARNING) && !note.startsWith('device: ')),
    ]
    const paragraphs = (texts: unknown): HTMLElement[] =>
      textsIn(texts).map((text) => element('p', { className: 'caption' }, text))

    if (this.drawn?.id !== kept.id) this.panels.clear()
    byId('result').hidden = false
    setText('result-name', name)
    setText('result-status', `${status} · ${showTime(kept.time)}`)
    byId('words').replaceChildren(wordsOf({ ...words, warnings: this.warnings }, false), ...paragraphs(remarks))
    this.drawFigures(figures, name)
    byId('left-out').replaceChildren(
      ...paragraphs([figures.length > 0 && HELP, leftOut.length > 0 && !isLive && `Left out: ${leftOut.join('; ')}.`]),
    )
    const values = valuesIn(result)
    byId('all-values').hidden = values.length === 0
    setText('values', values.join('\n'))
    setText('result-spec', kept.draft.text)
    this.listPoints(kept)
    this.offerDownloads((this.drawn = kept))
    this.onDrawn()
  }

  private drawFigures(figures: readonly Figure[], name: string): void {
    const [before, parent] = [this.panels, byId('figures')]
    this.panels = new Map()
    for (const figure of figures) {
      let key = figure.title
      while (this.panels.has(key)) key += '\n'
      before.get(key)?.show(figure)
      this.panels.set(key, before.get(key) ?? new Panel(figure, name))
    }
    const elements = Array.from(this.panels.values(), (panel) => panel.element)
    if (elements.length !== parent.children.length || elements.some((each, n) => each !== parent.children[n]))
      parent.replaceChildren(...elements)
  }

  private listPoints(kept: KeptResult): void {
    const [{ points }, count] = [this, lastPoint(kept) + 1]
    points.hidden = count === 0
    if (this.drawn?.id === kept.id && points.length === count) return
    points.replaceChildren(...Array.from({ length: count }, (_, n) => new Option(`Point ${n + 1}`, String(n))))
    points.selectedIndex = count - 1
  }

  private offerDownloads(kept: KeptResult): void {
    const save = (name: string, content: Content | undefined): void =>
      content === undefined
        ? alert(`${name} has been deleted, in another tab.`)
        : download(name, 'application/octet-stream', content.slice())
    const savePoints = async (): Promise<void> => {
      const text = await this.store.file(kept.files[`${PREFIX}.summary`])
      save(`${kept.name}.points.json`, text && JSON.stringify(decodeSummary(String(text)).result))
    }
    const files = Object.entries(DOWNLOADS).flatMap(([extension, label]) => {
      const file = (): ReturnType<ResultView['fileOf']> => this.fileOf(kept, extension)
      return file().key ? action(label, async () => save(file().name, await this.store.file(file().key))) : []
    })
    const buttons = [
      action('Spec', () => save(`${kept.name}.${extensionOf(kept.draft)}`, kept.draft.text)),
      ...(kept.kind === 'scan' && `${PREFIX}.summary` in kept.files ? [action('All points', savePoints)] : []),
      ...files,
    ]
    // A button that is replaced between a press and its release is never clicked.
    const [parent, version] = [byId('downloads'), `${kept.id} ${kept.state} ${buttons.length}`]
    if (parent.dataset.version !== version) parent.replaceChildren(...buttons)
    parent.dataset.version = version
  }
}
