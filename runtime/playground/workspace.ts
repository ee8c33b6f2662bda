/**
 * The draft in this tab. Each edit is kept at once. The first edit after a load begins a new entry of the history, so
 * no tab writes over the work of another, or over an earlier spec.
 */
import { element } from '../report/page/dom.ts'
import { action, byId, input } from './dom.ts'
import { blank, describe, fileName, type Draft } from './draft.ts'
import { Editor } from './editor.ts'
import type { Given } from './messages.ts'
import { newId, type Store } from './store.ts'

export interface Example {
  readonly name: string
  readonly text: string
  readonly scan: string
  /** The text of each file that the spec names. */
  readonly files: Readonly<Record<string, string>>
}

/** An edit that removes so many characters at once, or all of them, leaves the text before it in the history. */
const LARGE_CUT = 60

export class Workspace {
  readonly editor = new Editor(byId('editor'), (text, removed) => {
    if (removed >= Math.min(LARGE_CUT, this.draft.text.length)) this.id = newId()
    this.edit({ text })
  })
  draft = blank
  private id = newId()

  constructor(
    private readonly store: Store,
    private readonly examples: readonly Example[],
    private readonly onChange: (isTyped: boolean) => void,
  ) {
    input('name').oninput = () => this.edit({ name: input('name').value })
    input('scan').oninput = () => this.edit({ scan: input('scan').value })
  }

  edit(changes: Partial<Draft>): void {
    this.draft = { ...this.draft, ...changes }
    this.store.keepSpec({ id: this.id, time: Date.now(), draft: this.draft })
    this.show()
    this.onChange(true)
  }

  /** `isNew` keeps a draft that the history does not have yet. */
  load(draft: Draft, { isNew = false } = {}): void {
    this.draft = { ...draft, text: this.editor.load(draft.text) }
    if (isNew) this.store.keepSpec({ id: newId(), time: Date.now(), draft: this.draft })
    this.id = newId()
    input('name').value = draft.name
    input('scan').value = draft.scan
    this.show()
    this.onChange(false)
  }

  /** The name of a draft's files. An example gives its name only until it is edited. */
  nameOf({ name, text }: Draft): string {
    return fileName(name.trim() || (this.examples.find((example) => example.text === text)?.name ?? describe(text)))
  }

  /** A draft with its files. Those of the examples are there for every spec. */
  async withInputs(draft: Draft): Promise<Given> {
    const ofExamples = this.examples
      .flatMap(({ files }) => Object.entries(files))
      .filter(([name]) => !Object.hasOwn(draft.inputs, name))
    return { draft, inputs: new Map([...ofExamples, ...(await this.store.files(draft.inputs))]) }
  }

  private show(): void {
    const { draft } = this
    input('name').placeholder = this.nameOf({ ...draft, name: '' })
    const remove = (name: string): void => {
      const { [name]: _, ...inputs } = this.draft.inputs
      this.id = newId()
      this.edit({ inputs, start: draft.start === name ? undefined : draft.start })
    }
    const rows = Object.keys(draft.inputs).map((name) =>
      element(
        'li',
        {},
        name === draft.start ? 'Starts from the weights in ' : 'File ',
        element('bdi', {}, name),
        action('Remove', () => remove(name)),
      ),
    )
    byId('inputs').replaceChildren(...rows)
  }
}
