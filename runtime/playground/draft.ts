/** All that the user gives for one calculation, its name, and the link that carries it to someone else. */
import { parse as parseJson } from 'jsonc-parser'
import { parseDocument } from 'yaml'
import { isRecord } from '../../dsl/base/codec.ts'

/** The names of files, each with the key under which the store has its bytes. */
export type FileKeys = Readonly<Record<string, string>>

export interface Draft {
  /** The name that the user gave. If it is empty, one is made from the spec. */
  readonly name: string
  readonly text: string
  /** The values of a scan, as in `h=2:0:11`, or nothing. */
  readonly scan: string
  /** The files that were dropped on the page. */
  readonly inputs: FileKeys
  /** The name of the input that holds the starting weights. */
  readonly start?: string
}

export const blank: Draft = { name: '', text: '', scan: '', inputs: {} }

/** Drafts with equal keys describe the same calculation. */
export const keyOf = ({ text, scan, inputs, start }: Draft): string => JSON.stringify([text, scan, inputs, start])

export const isJson = (text: string): boolean => /^\s*(\/[/*]|\[|\{\s*("|\/[/*]))/.test(text)
export const extensionOf = ({ text }: Draft): string => (isJson(text) ? 'json' : 'yaml')

/** A longer spec is not parsed between two keystrokes. */
export const LONGEST_PARSED = 50_000

/** As much of a spec as can be read, whatever its faults. */
export function looseValue(text: string): unknown {
  if (text.length > LONGEST_PARSED) return undefined
  try {
    return isJson(text) ? parseJson(text) : parseDocument(text, { logLevel: 'silent' }).toJS()
  } catch {
    return undefined
  }
}

/** A name such as heisenberg-chain-10-rbm. */
export function describe(text: string): string {
  const part = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {})
  const spec = part(looseValue(text))
  const [hamiltonian, graph, model] = [spec.hamiltonian, spec.graph, spec.model].map(part)
  const size = [graph.length ?? graph.extent].flat().filter((length) => typeof length === 'number')
  const words = [hamiltonian.kind, graph.kind, size.join('x'), model.kind, spec.evolution && 'evolution']
  return words.filter((word) => typeof word === 'string' && word).join('-') || 'spec'
}

/** A name that every file system takes. */
export const fileName = (name: string): string =>
  [...name.replace(/[^\p{L}\p{M}\p{N}_.=+-]+/gu, '-').replace(/^[-.]+|[-.]+$/g, '')].slice(0, 60).join('') || 'spec'

const LINK = '#spec='

/** The fragment of a link, which a browser never sends to the server. Dropped files do not travel in it. */
export function fragmentOf({ name, text, scan }: Draft): string {
  const bytes = new TextEncoder().encode(JSON.stringify({ name, text, scan }))
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))
  return LINK + base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

export const isLink = (fragment: string): boolean => fragment.startsWith(LINK)

/** Gives nothing if the link is cut short or damaged. */
export function draftInLink(fragment: string): Draft | undefined {
  try {
    const base64 = /^[\w-]*/.exec(fragment.slice(LINK.length))?.[0] ?? ''
    const bytes = Uint8Array.from(atob(base64.replaceAll('-', '+').replaceAll('_', '/')), (c) => c.charCodeAt(0))
    const { name, text, scan } = JSON.parse(new TextDecoder().decode(bytes))
    return draftIn({ name, text, scan, inputs: {} })
  } catch {
    return undefined
  }
}

/** Checks a value that was stored or sent. */
export function draftIn(value: unknown): Draft | undefined {
  if (!isRecord(value) || !isRecord(value.inputs)) return undefined
  const texts = [value.name, value.text, value.scan, value.start ?? '', ...Object.values(value.inputs)]
  return texts.every((text) => typeof text === 'string') ? (value as unknown as Draft) : undefined
}
