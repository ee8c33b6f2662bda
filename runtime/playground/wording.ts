/** The library's messages name the flags of the command line. On the page they name its controls. */
import { PREFIX } from './messages.ts'

const FROM_WEIGHTS = 'press "Start from its weights" and then Run'

const rewordings: ReadonlyArray<readonly [RegExp, string]> = [
  [/start a new (?:run|scan) (?:from [\w' ]+ weights )?with --params(?: and another --out)?/g, FROM_WEIGHTS],
  [/Leave --exact out/g, 'Untick Exact'],
  [/(?<!\S)--set gives/g, 'The scan gives'],
  [/(?<!\S)--set /g, ''],
  [/(?<!\S)--resume\b/g, '"Go on"'],
  [/Use ketgraph scan/g, 'Fill in Scan'],
  [new RegExp(`${PREFIX}[.\\w]*: `, 'g'), ''],
  [new RegExp(`(the scan )?${PREFIX}[.\\w]*`, 'g'), 'the result'],
]

export const forThePage = (message: string): string =>
  rewordings.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), message)

const pages = new Map(
  Object.entries({
    lattices: ['graph'],
    formulas: ['hamiltonian', 'constants'],
    'open-systems': ['jumps'],
    models: ['model'],
    fitting: ['target', 'orthogonalTo'],
    states: ['state'],
    drivers: ['optimizer'],
    sr: ['preconditioner'],
    observables: ['observables', 'derived', 'measureEvery'],
    evolution: ['evolution'],
  }).flatMap(([page, keys]) => keys.map((key) => [key, page])),
)

/** The page of the manual on a key of the spec. */
export const pageOn = (key: string | undefined): string => pages.get(key ?? '') ?? 'spec'
