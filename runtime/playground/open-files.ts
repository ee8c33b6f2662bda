/** What becomes of the files that are opened or dropped: a spec, a molecule's integrals, or weights. */
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { decodeText, inFile } from '../files/text.ts'
import { blank, type Draft } from './draft.ts'
import { newId, type Store } from './store.ts'

type Opened = { readonly name: string; readonly bytes: Uint8Array } & (
  { readonly kind: 'spec' | 'integrals'; readonly text: string } | { readonly kind: 'weights' }
)

/** A molecule of so many orbitals is summed in full, and a larger one is sampled. */
const MOST_SUMMED_ORBITALS = 7

async function read(file: File): Promise<Opened> {
  const { name, size } = file
  if (/\.([cm]?[jt]s|py|log|checkpoint|summary|scan|html?|csv|svg)$/i.test(name))
    fail(
      'file',
      'the page cannot open this kind of file',
      'Give a spec in YAML or JSON, an FCIDUMP, or weights in an .mpack',
    )
  const isWeights = /\.(mpack|msgpack|tar)$/i.test(name)
  checkLimit(
    isWeights ? 'weightsBytes' : 'specBytes',
    size,
    'the size of the file',
    'Check that it is the file you mean',
  )
  const buffer = await file.arrayBuffer().catch(() => fail('file', 'this cannot be read', 'Give a file, not a folder'))
  const bytes = new Uint8Array(buffer)
  if (size === 0) fail('file', 'the file is empty', 'Check that it was saved')
  if (isWeights) return { name, bytes, kind: 'weights' }
  const text = decodeText(bytes)
  const isDump =
    !/\.(ya?ml|jsonc?)$/i.test(name) && (/fcidump/i.test(name) || /^\s*[&$]FCI/im.test(text.slice(0, 2000)))
  return { name, bytes, text, kind: isDump ? 'integrals' : 'spec' }
}

const stemOf = (name: string): string => name.replace(/(?<=.)\.\w+$/, '')

function moleculeIn(name: string, integrals: string): Draft {
  const isSmall = Number(/NORB\s*=\s*(\d+)/i.exec(integrals)?.[1]) <= MOST_SUMMED_ORBITALS
  const text = `hamiltonian: { kind: fcidump, file: ${JSON.stringify(name)} }
model: { kind: rbm, alpha: 2, paramDtype: complex }
state: { kind: ${isSmall ? 'fullSum' : 'monteCarlo'} }
optimizer: { kind: sgd, learningRate: 0.05 }
preconditioner: { kind: sr, diagShift: 0.0001 }
steps: 150
`
  return { ...blank, name: stemOf(name), text }
}

/** Weights that the spec does not name are those to start from. */
export function withWeights(draft: Draft, name: string, key: string): Draft {
  const isNamed = new RegExp(`params["']?\\s*:.*${name.replace(/\W/g, '\\$&')}`).test(draft.text)
  if (isNamed) return { ...draft, inputs: { ...draft.inputs, [name]: key } }
  const { [draft.start ?? '']: _, ...others } = draft.inputs
  return { ...draft, inputs: { ...others, [name]: key }, start: name }
}

/** Gives a draft for each spec among the files, or else one. Integrals that the spec does not name get a new spec. */
export async function openFiles(files: readonly File[], present: () => Draft, store: Store): Promise<Draft[]> {
  const opened = await Promise.all(files.map((file) => inFile(file.name, () => read(file))))
  const specs = opened.flatMap((file): Draft[] => {
    if (file.kind !== 'spec') return []
    const inputs = Object.entries(present().inputs).filter(([name]) => file.text.includes(name))
    return [{ ...blank, name: stemOf(file.name), text: file.text, inputs: Object.fromEntries(inputs) }]
  })
  let drafts = specs.length > 0 ? specs : [present()]
  for (const file of ['integrals', 'weights'].flatMap((wanted) => opened.filter(({ kind }) => kind === wanted))) {
    const [{ name }, key] = [file, newId()]
    store.keepFile(key, file.bytes)
    if (file.kind === 'weights') drafts = drafts.map((draft) => withWeights(draft, name, key))
    else {
      if (!drafts.some(({ text }) => text.includes(name)))
        drafts = [...drafts.filter((draft) => draft !== present()), moleculeIn(name, file.text)]
      drafts = drafts.map((draft) =>
        draft.text.includes(name) ? { ...draft, inputs: { ...draft.inputs, [name]: key } } : draft,
      )
    }
  }
  return drafts
}
