/** The playground's page: what each control does, and which result stands beside the spec. */
import { KetgraphError } from '../../dsl/base/error.ts'
import { download } from '../report/page/dom.ts'
import { button, byId, input, once, setText } from './dom.ts'
import { blank, draftInLink, extensionOf, fragmentOf, isLink, keyOf, type Draft } from './draft.ts'
import { ExactEnergies } from './exact.ts'
import { showHistory } from './history.ts'
import { PREFIX, type Settings } from './messages.ts'
import { openFiles, withWeights } from './open-files.ts'
import { ResultView } from './result-view.ts'
import { Runner } from './runner.ts'
import { SpecView } from './spec-view.ts'
import { newId, Store, type KeptResult } from './store.ts'
import { Workspace, type Example } from './workspace.ts'

/** Browsers and mail programs cut a link that is much longer. */
const LONGEST_LINK = 60_000

const examples: readonly Example[] = await (await fetch('examples.json')).json()
const store = new Store((refused) => (byId('refused').hidden = !refused))
const [picker, devices] = ['example', 'device'].map((id) => byId<HTMLSelectElement>(id))

let shown: KeptResult | undefined
/** A spec that came in a link is compiled, but nothing of it is computed until the user asks. */
let linked: Draft | undefined
let hasGpu = true

const workspace = new Workspace(store, examples, (isTyped) => {
  store.keepTab({ draft: workspace.draft, result: shown?.id })
  setText('notice', '')
  specView.inspect(isTyped)
  refresh()
})
const specView = new SpecView(workspace, refresh)
const resultView = new ResultView(store, refreshSpec)
const exact = new ExactEnergies((draft) => workspace.withInputs(draft), refresh)
const runner = new Runner(store, workspace, {
  begun: show,
  changed: refresh,
  failed(failure, draft) {
    specView.showRun(failure, draft)
    byId('problem').scrollIntoView({ block: 'nearest' })
  },
})

function show(result: KeptResult | undefined): void {
  shown = result && result.id === runner.result?.id ? runner.result : result
  store.keepTab({ draft: workspace.draft, result: shown?.id })
  refresh()
}

/** The compiled draft, if the page is to find its exact energy. */
function draftToSolve(): Draft | undefined {
  const { calculation, draft } = specView.compiled ?? {}
  return calculation === 'run' && input('exact').checked && draft !== linked ? draft : undefined
}

/** Gives each result its exact energy once that is known. A result that may be running in another tab is left to that tab. */
function findExactEnergies(): void {
  const results = [shown, runner.result].filter((result) => result !== undefined)
  for (const result of results.filter(({ exactEnergy }) => exactEnergy === undefined)) {
    result.exactEnergy = exact.of(result.draft)
    if (result.exactEnergy !== undefined && result.state !== 'running') store.keepResult(result)
  }
  const waiting = results.filter(({ exactEnergy }) => exactEnergy === undefined).map(({ draft }) => draft)
  exact.want([...waiting, draftToSolve()].filter((draft) => draft !== undefined))
}

/** The parts of the page that depend on the result as it was last drawn. */
function refreshSpec(): void {
  const solved = draftToSolve()
  specView.showFacts(solved && exact.of(solved), shown ? resultView.warnings : [])
  button('use-weights').disabled = !shown || !resultView.fileOf(shown, 'mpack').key
}

function refresh(): void {
  findExactEnergies()
  const isStale = shown !== undefined && keyOf(shown.draft) !== keyOf(workspace.draft)
  const isWholeScan = shown?.kind === 'scan' && shown.state === 'finished' && !isStale
  const checkpoint = shown?.files[`${PREFIX}.${shown.kind === 'scan' ? 'scan' : 'checkpoint'}`]
  byId('stale').hidden = !isStale
  byId('on-js').hidden = hasGpu && devices.value !== 'js' && shown?.device !== 'js'
  byId('no-gpu').hidden = hasGpu
  button('run').disabled = runner.busy
  button('go-on').disabled = runner.busy || !checkpoint || isWholeScan
  resultView.show(shown, shown !== undefined && shown === runner.result)
  refreshSpec()
}

function run(from?: KeptResult): void {
  linked = undefined
  setText('notice', '')
  specView.showRun(undefined)
  void runner.start({ device: devices.value as Settings['device'], exact: input('exact').checked }, from)
}

/** The weights are copied, since a result that is running writes over its own. */
async function startFromWeights(result: KeptResult): Promise<void> {
  const { name, key } = resultView.fileOf(result, 'mpack')
  const [bytes, copy] = [await store.file(key), newId()]
  if (bytes === undefined) return setText('notice', 'The weights of this result have been deleted.')
  store.keepFile(copy, bytes)
  workspace.load(withWeights(workspace.draft, name, copy), { isNew: true })
  byId('inputs').scrollIntoView({ block: 'nearest' })
}

async function open(files: readonly File[]): Promise<void> {
  try {
    for (const draft of await openFiles(files, () => workspace.draft, store)) workspace.load(draft, { isNew: true })
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    setText('notice', error.message)
  }
}

function save(): void {
  const { draft } = workspace
  download(`${workspace.nameOf(draft)}.${extensionOf(draft)}`, 'application/octet-stream', draft.text)
}

async function share(): Promise<void> {
  const { draft } = workspace
  const link = location.href.replace(/#.*/s, '') + fragmentOf(draft)
  if (link.length > LONGEST_LINK)
    return setText('notice', 'This spec is too long for a link. Press Save, and send the file.')
  const names = Object.keys(draft.inputs)
  input('link').value = link
  setText('not-shared', names.length > 0 ? `The link does not hold ${names.join(', ')}. Send each file beside it.` : '')
  byId('only-here').hidden = !['127.0.0.1', 'localhost'].includes(location.hostname)
  byId('copied').hidden = true
  byId<HTMLDialogElement>('sharing').showModal()
  input('link').select()
  // A page that came over plain http has no clipboard.
  await navigator.clipboard?.writeText(link).then(
    () => (byId('copied').hidden = false),
    () => {},
  )
}

/** The link leaves the address once its spec is kept, so that a reload does not put it in place of later edits. */
function followLink(): void {
  if (!isLink(location.hash)) return
  const draft = draftInLink(location.hash)
  if (!draft) return setText('notice', 'The link is cut short or damaged. Ask for it again.')
  workspace.load(draft, { isNew: true })
  linked = workspace.draft
  history.replaceState(null, '', location.href.replace(/#.*/s, ''))
  setText('notice', 'This spec came from a link. Read it, and press Run to run it.')
}

const draftOf = ({ text, scan }: Example): Draft => ({ ...blank, text, scan })

/** A reload shows what the tab showed, and a new tab shows the latest work. */
async function restore(): Promise<void> {
  const { tab } = store
  const [results, specs] = [await store.results(), store.specs()]
  const result = tab ? results.find(({ id }) => id === tab.result) : results.at(0)
  const latest = result && !(specs[0]?.time > result.time) ? result : specs.at(0)
  const draft = tab?.draft ?? latest?.draft ?? draftOf(examples[0])
  // The tab may hold a spec that the history had no room for.
  const known = [...[...specs, ...results].map((entry) => entry.draft), ...examples.map(draftOf)]
  workspace.load(draft, { isNew: !known.map(keyOf).includes(keyOf(draft)) })
  if (tab || !isLink(location.hash)) show(result)
  followLink()
}

const controls: Record<string, () => unknown> = {
  run: () => run(),
  'go-on': () => run(shown),
  'use-weights': () => shown && startFromWeights(shown),
  'restore-spec': () => shown && workspace.load(shown.draft),
  open: () => input('chooser').click(),
  save,
  share,
  'show-history': () =>
    showHistory(store, workspace, {
      show,
      isRunning: ({ id }) => id === runner.result?.id,
      removed: (id) => id === shown?.id && show(undefined),
    }),
}
for (const [id, act] of Object.entries(controls)) button(id).onclick = once(act)
button('undo').onclick = workspace.editor.undo
button('redo').onclick = workspace.editor.redo
devices.onchange = input('exact').onchange = refresh
picker.append(...examples.map(({ name }) => new Option(name)))
picker.onchange = () => {
  workspace.load(draftOf(examples[picker.selectedIndex - 1]))
  picker.selectedIndex = 0
}
input('chooser').onchange = () => {
  void open([...(input('chooser').files ?? [])])
  input('chooser').value = ''
}

// Files are caught on their way down, since the editor would paste them.
for (const type of ['dragover', 'drop'] as const)
  addEventListener(
    type,
    (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return
      event.preventDefault()
      event.stopPropagation()
      if (type === 'drop') void open([...event.dataTransfer.files])
    },
    true,
  )
addEventListener('keydown', (event) => {
  const id = (event.ctrlKey || event.metaKey) && { Enter: 'run', s: 'save' }[event.key]
  if (!id) return
  event.preventDefault()
  if (!event.repeat) button(id).click()
})
addEventListener('hashchange', followLink)
addEventListener('beforeunload', (event) => (runner.busy || store.hasUnsaved) && event.preventDefault())

await restore()
byId('loading').remove()
for (const part of document.querySelectorAll<HTMLElement>('[inert]')) part.inert = false

const adapter = await navigator.gpu?.requestAdapter().catch(() => null)
hasGpu = Boolean(adapter && !adapter.info?.isFallbackAdapter)
refresh()
