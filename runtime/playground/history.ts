/** The list of every spec and result that the browser has kept, from all tabs. Only the user removes one. */
import { element } from '../report/page/dom.ts'
import { action, byId, showTime } from './dom.ts'
import type { KeptResult, KeptSpec, Store } from './store.ts'
import type { Workspace } from './workspace.ts'

export interface HistoryActions {
  show(result: KeptResult): void
  isRunning(result: KeptResult): boolean
  removed(id: string): void
}

/** The list grows by this many entries at a time. */
const PAGE = 50
const PREVIEW = 2000

export async function showHistory(
  store: Store,
  workspace: Workspace,
  actions: HistoryActions,
  most = PAGE,
): Promise<void> {
  const dialog = byId<HTMLDialogElement>('history')
  const again = (count = most): Promise<void> => showHistory(store, workspace, actions, count)

  function rowOf(entry: KeptSpec | KeptResult): HTMLElement {
    const result = 'files' in entry ? entry : undefined
    const name = result?.name ?? workspace.nameOf(entry.draft)
    const open = (): void => {
      dialog.close()
      if (result) actions.show(result)
      else workspace.load(entry.draft)
    }
    const remove = action('Delete', async () => {
      if (!confirm(`Delete the ${result ? 'result' : 'spec'} ${name} for good?`)) return
      await store.remove(entry, workspace.draft)
      actions.removed(entry.id)
      await again()
    })
    remove.disabled = result !== undefined && actions.isRunning(result)
    const title = element(
      'summary',
      {},
      element('b', {}, name),
      element('small', {}, `${result?.status ?? 'Spec'} · ${showTime(entry.time)}`),
    )
    const details = element('details', {}, title, element('pre', {}, entry.draft.text.slice(0, PREVIEW)))
    return element(
      'li',
      { className: result ? 'result' : 'spec' },
      details,
      action(result ? 'Show' : 'Edit', open),
      remove,
    )
  }

  const entries = [...(await store.results()), ...store.specs()].sort((a, b) => b.time - a.time)
  const more =
    entries.length > most
      ? [
          element(
            'li',
            {},
            action('Show older ones', () => again(most + PAGE)),
          ),
        ]
      : []
  const none = entries.length === 0 ? [element('li', {}, 'Nothing has been typed or computed yet.')] : []
  byId('entries').replaceChildren(...entries.slice(0, most).map(rowOf), ...more, ...none)
  if (!dialog.open) dialog.showModal()
}
