/** YAML 1.2, with anchors and merge keys. Aliases are counted by what they would expand to. */
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  type Document,
  type ParsedNode,
  type Scalar,
  type YAMLMap,
} from 'yaml'
import { isRecord, spelling } from '../../dsl/base/codec.ts'
import { fail, type Path } from '../../dsl/base/error.ts'
import { checkLimit, limits } from '../../dsl/base/limits.ts'
import { placesIn, type Quoting } from './formula-place.ts'
import { checkCharacters, checkDecimalComma, checkDepth, checkNewKey } from './syntax.ts'
import { failAt, positionAt, type Location, type Parsed } from './text.ts'

const quotingOf = ({ type }: Scalar): Quoting =>
  type === 'PLAIN' ? 'plain' : type === 'QUOTE_SINGLE' ? 'single' : type === 'QUOTE_DOUBLE' ? 'double' : 'block'

/** YAML folds the lines of most texts into one. A comment in a formula would then hide the terms on the later lines. */
function scalarOf(text: string, node: Scalar): unknown {
  const { value, type, range } = node
  if (typeof value !== 'string' || !value.includes('#') || !range || type === 'BLOCK_LITERAL') return value
  const source = text.slice(range[0], range[1])
  if (type === 'BLOCK_FOLDED') return source.slice(source.indexOf('\n') + 1)
  if (type === 'PLAIN' || !source.includes('\n')) return value
  return (parseDocument(source.replaceAll('\n', '\n\n')).contents as Scalar).value
}

const QUOTE_IT = 'Put the formula in quotes, or on lines of its own after a |'

/** Whether the line at an offset, or the one before, seems to hold a formula. */
function nearFormula(text: string, offset: number): boolean {
  const before = text
    .slice(Math.max(0, offset - 1000), offset)
    .split('\n')
    .slice(-2)
    .join('\n')
  return /\w\(|\sfor\s.*\sin\s/.test(before + text.slice(offset, offset + 1000).split('\n')[0])
}

function locate(text: string, root: unknown, path: Path): Location | undefined {
  let [node, offset]: [unknown, number | undefined] = [root, undefined]
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => spelling(String(item.key)) === spelling(String(key)))
      : undefined
    node = isSeq(node) ? node.items[Number(key)] : pair?.value
    const found = pair?.key ?? node
    if (isNode(found)) offset = found.range?.[0]
  }
  const inside =
    isScalar(node) && node.range ? placesIn(text, node.range[0], quotingOf(node), scalarOf(text, node)) : undefined
  return offset === undefined ? undefined : { ...positionAt(text, offset), inside }
}

function valueOf(text: string, root: ParsedNode | null): unknown {
  const anchors = new Map<string, { readonly value: unknown; readonly size: number }>()
  let [size, aliases] = [0, 0]

  function expand(name: string, offset: number): unknown {
    const anchor =
      anchors.get(name) ??
      failAt(
        text,
        offset,
        'spec',
        `the alias *${name} has no finished anchor before it`,
        `Mark an earlier value with &${name}`,
      )
    checkLimit('yamlAliases', ++aliases, 'the number of YAML aliases', 'Build the spec in a script')
    checkLimit(
      'yamlValues',
      (size += anchor.size),
      'the number of values that the YAML aliases expand to',
      'Build the spec in a script',
    )
    return anchor.value
  }

  function record({ items, flow }: YAMLMap.Parsed, depth: number): unknown {
    const seen = new Map<string, number>()
    const [merged, own]: [string, unknown][][] = [[], []]
    for (const { key, value } of items) {
      const offset = key?.range[0] ?? 0
      if (!isScalar(key))
        return failAt(text, offset, 'spec', 'a key must be a name', 'Check the brackets and colons there')
      if (flow && value === null) checkDecimalComma(text, offset)
      const name = key.source
      if (flow && value === null && /[()]|\sin\s/.test(name))
        failAt(text, offset, 'spec', 'inside { }, YAML ends a formula at the comma before this', QUOTE_IT)
      checkCharacters(text, offset, name)
      checkNewKey(text, offset, name, seen)
      const given = convert(value, depth + 1)
      if (name !== '<<' || key.type !== 'PLAIN') own.push([name, given])
      else
        for (const part of [given].flat().reverse())
          for (const entry of Object.entries(
            isRecord(part)
              ? part
              : failAt(text, offset, 'spec', '<< merges only sets of keys', 'Give it the alias of one'),
          ))
            merged.push(entry)
    }
    return Object.fromEntries([...merged, ...own])
  }

  function convert(node: ParsedNode | null, depth: number): unknown {
    if (node === null) return null
    if (isAlias(node)) return expand(node.source, node.range[0])
    checkDepth(text, node.range[0], depth)
    const before = size++
    const value = isMap(node)
      ? record(node, depth)
      : isSeq(node)
        ? node.items.map((item) => convert(item, depth + 1))
        : scalarOf(text, node)
    checkCharacters(text, node.range[0], value)
    if (node.anchor) anchors.set(node.anchor, { value, size: size - before })
    return value
  }

  return convert(root, 1)
}

function parse(text: string): Document.Parsed {
  const tooDeep = new RegExp(`(?:[[{]\\s*|[-?] +){${limits.nesting + 1}}`).exec(text)
  if (tooDeep) checkDepth(text, tooDeep.index, Infinity)
  try {
    return parseDocument(text, { uniqueKeys: false, prettyErrors: false, schema: 'core', resolveKnownTags: false })
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
    return fail('limit', `the nesting is deeper than the limit of ${limits.nesting}`, 'Write it flatter')
  }
}

export function parseYaml(text: string): Parsed {
  checkLimit('yamlBytes', text.length, 'the size of the YAML', 'Save a spec this large as JSON')
  const document = parse(text)
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')]
  if (error?.code === 'RESOURCE_EXHAUSTION') checkDepth(text, error.pos[0], Infinity)
  if (error?.code === 'MULTIPLE_DOCS')
    failAt(text, error.pos[0], 'spec', 'a second YAML document starts here', 'Keep one spec in a file')
  if (error) {
    const cause = error.message.slice(0, 200).replace(/^./, (letter) => letter.toLowerCase())
    const remedy = `Check the indentation, brackets and quotes there${nearFormula(text, error.pos[0]) ? `. ${QUOTE_IT}` : ''}`
    failAt(text, error.pos[0], 'spec', `this is not YAML: ${cause}`, remedy)
  }
  return { value: valueOf(text, document.contents), locate: (path) => locate(text, document.contents, path) }
}
