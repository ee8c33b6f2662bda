/** The elements of index.html. All that comes from a spec enters them as text. */
import { element } from '../report/page/dom.ts'

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E
export const button = (id: string): HTMLButtonElement => byId(id)
export const input = (id: string): HTMLInputElement => byId(id)
export const setText = (id: string, text: string): void => void (byId(id).textContent = text)

/** The second click of a double click does nothing. */
export const once =
  (act: () => unknown) =>
  ({ detail }: MouseEvent): void =>
    void (detail < 2 && act())

export const action = (label: string, act: () => unknown): HTMLButtonElement =>
  element('button', { onclick: once(act) }, label)

export const manualLink = (page: string, label: string): HTMLElement =>
  element('a', { href: `manual/${page}.html`, target: '_blank' }, label)

export const showTime = (time: number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })
