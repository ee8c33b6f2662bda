/** The elements of index.html. All that comes from a spec enters them as text. */

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E
export const button = (id: string): HTMLButtonElement => byId(id)
export const setText = (id: string, text: string): void => void (byId(id).textContent = text)

/** Makes a button download some content. With no content the button is disabled. */
export function offerDownload(id: string, name: string, content: BlobPart | undefined): void {
  button(id).disabled = content === undefined
  button(id).onclick = () => {
    const href = URL.createObjectURL(new Blob([content ?? ''], { type: 'application/octet-stream' }))
    Object.assign(document.createElement('a'), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
  }
}

/** Each panel has a button, `show-` and its id, which shows it and hides the others. */
export function tabs(...panels: readonly string[]): void {
  for (const chosen of panels)
    button(`show-${chosen}`).onclick = () => {
      for (const panel of panels) {
        byId(panel).hidden = panel !== chosen
        button(`show-${panel}`).ariaPressed = String(panel === chosen)
      }
    }
}
