/** The editor of the spec: CodeMirror, with completion from the JSON Schema, and a mark on the line of an error. */
import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  type CompletionSource,
} from '@codemirror/autocomplete'
import { defaultKeymap, history, historyKeymap, indentWithTab, isolateHistory, redo, undo } from '@codemirror/commands'
import { javascriptLanguage } from '@codemirror/lang-javascript'
import { yaml } from '@codemirror/lang-yaml'
import { bracketMatching, indentOnInput, syntaxHighlighting } from '@codemirror/language'
import { lintGutter, setDiagnostics } from '@codemirror/lint'
import { searchKeymap } from '@codemirror/search'
import { Compartment, EditorState, Transaction } from '@codemirror/state'
import { EditorView, highlightSpecialChars, keymap, lineNumbers } from '@codemirror/view'
import { classHighlighter } from '@lezer/highlight'
import { specSchema } from '../../dsl/spec/spec.ts'
import { suggest } from './completion.ts'
import { isJson } from './draft.ts'
import type { Failure } from './messages.ts'

/** JSON with comments is one expression of JavaScript. */
const languages = { yaml: yaml(), json: javascriptLanguage.configure({ top: 'SingleExpression' }) }
const language = new Compartment()
const languageOf = (text: string): (typeof languages)[keyof typeof languages] =>
  languages[isJson(text) ? 'json' : 'yaml']

const followLanguage = EditorState.transactionExtender.of(({ newDoc, startState }) => {
  const wanted = languageOf(newDoc.sliceString(0, 1000))
  return wanted === language.get(startState) ? null : { effects: language.reconfigure(wanted) }
})

const schema = specSchema()

/** Unasked, completion waits for a first letter, so that Enter still begins a new line. */
const complete: CompletionSource = (context) =>
  ((context.explicit || context.matchBefore(/[a-z]\w*$|\bkind"?: "?$/i)) &&
    suggest(schema, context.state.doc.toString(), context.pos)) ||
  null

export class Editor {
  private readonly view: EditorView
  private isLoading = false

  /** `onEdit` is told of each edit by the user, and of how many characters it removed. */
  constructor(parent: HTMLElement, onEdit: (text: string, removed: number) => void) {
    const extensions = [
      lineNumbers(),
      lintGutter(),
      history(),
      highlightSpecialChars(),
      indentOnInput(),
      bracketMatching(),
      closeBrackets(),
      autocompletion({ override: [complete], icons: false }),
      syntaxHighlighting(classHighlighter),
      language.of(languages.yaml),
      followLanguage,
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': 'Spec', 'aria-describedby': 'problem' }),
      keymap.of([
        // The page runs the spec on this key.
        { key: 'Mod-Enter', run: () => true },
        { key: 'Tab', run: acceptCompletion },
        indentWithTab,
        ...closeBracketsKeymap,
        ...defaultKeymap,
        ...historyKeymap,
        ...searchKeymap,
      ]),
      EditorView.updateListener.of(({ docChanged, changes, state }) => {
        let removed = 0
        changes.iterChangedRanges((from, to) => (removed += to - from))
        if (docChanged && !this.isLoading) onEdit(state.doc.toString(), removed)
      }),
    ]
    this.view = new EditorView({ parent, extensions })
  }

  /** Replaces the text in one step, which can be undone. Gives the text with the editor's own line ends. */
  load(text: string): string {
    const { view } = this
    const { length } = view.state.doc
    if (text === view.state.doc.toString()) return text
    const annotations = [isolateHistory.of('full'), Transaction.addToHistory.of(length > 0)]
    this.isLoading = true
    view.dispatch({
      changes: { from: 0, to: length, insert: text },
      selection: { anchor: 0 },
      scrollIntoView: length > 0,
      annotations,
    })
    this.isLoading = false
    return view.state.doc.toString()
  }

  undo = (): boolean => undo(this.view)
  redo = (): boolean => redo(this.view)

  mark(failure: Failure | undefined): void {
    const range = failure && this.rangeOf(failure)
    this.view.dispatch(
      setDiagnostics(this.view.state, range ? [{ ...range, severity: 'error', message: failure.message }] : []),
    )
  }

  goTo(failure: Failure): void {
    const range = this.rangeOf(failure)
    if (range) this.view.dispatch({ selection: { anchor: range.from }, scrollIntoView: true })
    this.view.focus()
  }

  /** The word at the place of a failure, or else the rest of its line. */
  private rangeOf({ line, column = 1 }: Failure): { from: number; to: number } | undefined {
    const { state } = this.view
    if (line === undefined) return undefined
    const { from: start, to: end } = state.doc.line(Math.min(line, state.doc.lines))
    const from = Math.min(start + column - 1, end)
    return { from, to: Math.max(from, state.wordAt(Math.min(from + 1, end))?.to ?? end) }
  }
}
