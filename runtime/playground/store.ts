/**
 * What the browser keeps. Specs go to localStorage, whose writes are done before a tab can close. Results and files go
 * to IndexedDB. Each entry is written by one tab alone. What the browser refuses stays in memory, and is tried again.
 */
import { openDB, type DBSchema, type IDBPDatabase } from 'idb'
import { draftIn, type Draft, type FileKeys } from './draft.ts'
import type { Content, Kind } from './messages.ts'

export interface KeptSpec {
  readonly id: string
  readonly time: number
  readonly draft: Draft
}

export interface KeptResult extends KeptSpec {
  readonly name: string
  readonly kind: Kind
  /** A result stays `running` if its tab is closed. */
  state: 'running' | 'finished' | 'stopped' | 'failed'
  /** How far it has come, in words. */
  status: string
  device?: string
  files: FileKeys
  /** The warnings and the other remarks that were made on the way. */
  notes: readonly string[]
  /** This is null if there is none to be had, and absent until that is known. */
  exactEnergy?: number | null
}

interface Tables extends DBSchema {
  results: { key: string; value: KeptResult }
  files: { key: string; value: Content }
}

/** What one tab shows, and shows again after a reload. */
export interface Tab {
  readonly draft: Draft
  readonly result?: string
}

const [SPEC, TAB] = ['ketgraph spec ', 'ketgraph tab']

export const newId = (): string => crypto.getRandomValues(new Uint32Array(3)).join('-')

/** Even to name `localStorage` throws where it is forbidden. */
function orNothing<A>(work: () => A): A | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

const newestFirst = <A extends KeptSpec>(entries: readonly A[]): A[] =>
  [...new Map(entries.map((entry) => [entry.id, entry])).values()].sort((a, b) => b.time - a.time)

const keysIn = (entry: Pick<KeptSpec, 'draft'> & { readonly files?: FileKeys }): string[] =>
  [entry.draft.inputs, entry.files ?? {}].flatMap((keys) => Object.values(keys))

const open = async (): Promise<IDBPDatabase<Tables>> =>
  openDB<Tables>('ketgraph', 1, {
    upgrade(database) {
      database.createObjectStore('results')
      database.createObjectStore('files')
    },
  })

export class Store {
  private readonly database = open().catch(() => undefined)
  private readonly unsavedSpecs = new Map<string, KeptSpec>()
  private readonly unsavedResults = new Map<string, KeptResult>()
  private readonly unsavedFiles = new Map<string, Content>()
  private writing = Promise.resolve()
  private isWriteDue = false
  private wasRefused = false

  /** `onRefusal` is told whether there is something that the browser would not keep. */
  constructor(private readonly onRefusal: (refused: boolean) => void) {}

  get hasUnsaved(): boolean {
    return this.unsavedSpecs.size + this.unsavedResults.size + this.unsavedFiles.size > 0
  }

  get tab(): Tab | undefined {
    const { draft, result } = orNothing(() => JSON.parse(sessionStorage.getItem(TAB) ?? '')) ?? {}
    return draftIn(draft) && { draft, result }
  }

  /** If the tab cannot be kept, a reload must take the newest spec, and not an older state of the tab. */
  keepTab(tab: Tab): void {
    orNothing(() => {
      sessionStorage.removeItem(TAB)
      sessionStorage.setItem(TAB, JSON.stringify(tab))
    })
  }

  specs(): KeptSpec[] {
    const stored = (orNothing(() => Object.entries<string>(localStorage)) ?? [])
      .filter(([key]) => key.startsWith(SPEC))
      .map(([, text]) => orNothing((): KeptSpec => JSON.parse(text)))
      .filter((entry): entry is KeptSpec => draftIn(entry?.draft) !== undefined)
    return newestFirst([...stored, ...this.unsavedSpecs.values()])
  }

  async results(): Promise<KeptResult[]> {
    const unsaved = [...this.unsavedResults.values()]
    const stored = await this.database.then((database) => database?.getAll('results')).catch(() => undefined)
    return newestFirst([...(stored ?? []), ...unsaved])
  }

  async file(key: string | undefined): Promise<Content | undefined> {
    if (key === undefined) return undefined
    return (
      this.unsavedFiles.get(key) ?? this.database.then((database) => database?.get('files', key)).catch(() => undefined)
    )
  }

  /** Leaves out any file that is no longer there. */
  async files(keys: FileKeys): Promise<Map<string, Content>> {
    const found = await Promise.all(
      Object.entries(keys).map(async ([name, key]) => [name, await this.file(key)] as const),
    )
    return new Map(found.flatMap(([name, content]) => (content === undefined ? [] : [[name, content]])))
  }

  keepSpec(spec: KeptSpec): void {
    this.unsavedSpecs.set(spec.id, spec)
    this.writeSpecs()
  }

  keepResult(result: KeptResult): void {
    this.unsavedResults.set(result.id, { ...result })
    this.writeSoon()
  }

  keepFile(key: string, content: Content): void {
    this.unsavedFiles.set(key, content)
    this.writeSoon()
  }

  /** Removes an entry, with those of its files that no other entry has and that are not `inUse`. */
  async remove(entry: KeptSpec | KeptResult, inUse: Draft): Promise<void> {
    orNothing(() => localStorage.removeItem(SPEC + entry.id))
    for (const unsaved of [this.unsavedSpecs, this.unsavedResults]) unsaved.delete(entry.id)
    await this.writing
    const others = [...this.specs(), ...(await this.results())].filter(({ id }) => id !== entry.id)
    const needed = new Set([...others, { draft: inUse }].flatMap(keysIn))
    const database = await this.database
    await database?.delete('results', entry.id)
    for (const key of keysIn(entry).filter((key) => !needed.has(key))) {
      this.unsavedFiles.delete(key)
      await database?.delete('files', key)
    }
    this.writeSpecs()
    this.writeSoon()
  }

  private writeSpecs(): void {
    for (const [id, spec] of this.unsavedSpecs)
      orNothing(() => {
        localStorage.setItem(SPEC + id, JSON.stringify(spec))
        this.unsavedSpecs.delete(id)
      })
    this.tell()
  }

  private tell(): void {
    this.onRefusal(this.wasRefused || this.unsavedSpecs.size > 0)
  }

  private writeSoon(): void {
    if (this.isWriteDue) return
    this.isWriteDue = true
    this.writing = this.writing.then(async () => {
      const database = await this.database
      this.isWriteDue = false
      await this.write(database).catch(() => (this.wasRefused = true))
      this.tell()
    })
  }

  /** One transaction, so that a result never names a file that was not kept. */
  private async write(database: IDBPDatabase<Tables> | undefined): Promise<void> {
    const [results, files] = [[...this.unsavedResults], [...this.unsavedFiles]]
    this.wasRefused = !database && results.length + files.length > 0
    if (!database) return
    const transaction = database.transaction(['results', 'files'], 'readwrite')
    await Promise.all([
      transaction.done,
      ...files.map(async ([key, content]) => transaction.objectStore('files').put(content, key)),
      ...results.map(async ([id, result]) => transaction.objectStore('results').put(result, id)),
    ])
    for (const [key, content] of files) if (this.unsavedFiles.get(key) === content) this.unsavedFiles.delete(key)
    for (const [id, result] of results) if (this.unsavedResults.get(id) === result) this.unsavedResults.delete(id)
  }
}
