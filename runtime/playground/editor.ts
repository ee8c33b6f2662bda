/** A text area with numbered lines, which shows an error at its line. Its own text is transparent, over a coloured copy. */
import type { Failure } from './messages.ts'

/** Typing must pause for this many milliseconds before the spec is looked at. */
const PAUSE = 350

/** Splitting by this gives plain text, a comment, a key, plain text, and so on. */
const TOKENS = /((?<!\S)#.*)|(?<![\w"])("?\w+"?)(?=:)/
const tokenClasses = ['', 'comment', 'key']

function coloured(line: string): HTMLElement {
  const row = document.createElement('div')
  line.split(TOKENS).forEach((textContent, i) => {
    if (textContent)
      row.append(Object.assign(document.createElement('span'), { textContent, className: tokenClasses[i % 3] }))
  })
  return row
}

export class Editor {
  constructor(
    private readonly area: HTMLTextAreaElement,
    private readonly lines: HTMLElement,
    private readonly problem: HTMLElement,
    private readonly onChange: () => void,
  ) {
    let timer: number | undefined
    area.addEventListener('input', () => {
      this.copyLines()
      clearTimeout(timer)
      timer = window.setTimeout(onChange, PAUSE)
    })
  }

  get text(): string {
    return this.area.value
  }

  set text(text: string) {
    this.area.value = text
    this.show(undefined)
    this.onChange()
  }

  show(failure: Failure | undefined): void {
    this.problem.textContent = failure?.message ?? ''
    this.area.ariaInvalid = String(failure?.line !== undefined)
    this.copyLines()
    if (failure?.line) this.lines.children[failure.line - 1]?.classList.add('wrong')
  }

  private copyLines(): void {
    const rows = document.createDocumentFragment()
    for (const line of this.text.split('\n')) rows.append(coloured(line))
    this.lines.replaceChildren(rows)
  }
}
