/** A text area with numbered lines, which shows an error at its line. */
import type { Failure } from './messages.ts'

/** Typing must pause for this many milliseconds before the spec is looked at. */
const PAUSE = 350

export class Editor {
  private wrongLine: number | undefined

  constructor(
    private readonly area: HTMLTextAreaElement,
    private readonly lines: HTMLElement,
    private readonly problem: HTMLElement,
    private readonly onChange: () => void,
  ) {
    let timer: number | undefined
    area.addEventListener('input', () => {
      this.numberLines()
      clearTimeout(timer)
      timer = window.setTimeout(onChange, PAUSE)
    })
    area.addEventListener('scroll', () => (lines.style.top = `${-area.scrollTop}px`))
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
    this.wrongLine = failure?.line
    this.problem.hidden = !failure
    this.problem.textContent = failure?.message ?? ''
    this.area.ariaInvalid = String(failure?.line !== undefined)
    this.numberLines()
  }

  private numberLines(): void {
    const rows = document.createDocumentFragment()
    for (let line = 1, count = this.text.split('\n').length; line <= count; line++)
      rows.appendChild(document.createElement('div')).classList.toggle('wrong', line === this.wrongLine)
    this.lines.replaceChildren(rows)
  }
}
