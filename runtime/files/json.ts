/** JSON, with the comments and trailing commas that editors allow. */
import { parseTree, printParseErrorCode, visit, type Node } from 'jsonc-parser'
import { spelling } from '../../dsl/base/codec.ts'
import type { Path } from '../../dsl/base/error.ts'
import { placesIn } from './formula-place.ts'
import { checkCharacters, checkDecimalComma, checkDepth, checkNewKey } from './syntax.ts'
import { failAt, positionAt, type Location, type Parsed } from './text.ts'

const lenient = { allowTrailingComma: true }

function locate(text: string, path: Path): Location | undefined {
  let node = parseTree(text, [], lenient)
  let offset: number | undefined
  for (const key of path) {
    const found: Node | undefined =
      node?.type === 'array'
        ? node.children?.[Number(key)]
        : node?.children?.find(({ children }) => spelling(String(children?.[0].value)) === spelling(String(key)))
    offset = found?.offset ?? offset
    node = found?.type === 'property' ? found.children?.[1] : found
  }
  const inside = node?.type === 'string' ? placesIn(text, node.offset, 'double', node.value) : undefined
  return offset === undefined ? undefined : { ...positionAt(text, offset), inside }
}

export function parseJson(text: string): Parsed {
  const open: { readonly values: unknown[]; readonly keys?: Map<string, number> }[] = [{ values: [] }]
  const add = (value: unknown): void => void open[open.length - 1].values.push(value)
  const end = (): void => {
    const { values, keys } = open.pop()!
    add(keys ? Object.fromEntries([...keys.keys()].map((key, i) => [key, values[i]])) : values)
  }
  visit(
    text,
    {
      onObjectBegin: (offset) => checkDepth(text, offset, open.push({ values: [], keys: new Map() })),
      onArrayBegin: (offset) => checkDepth(text, offset, open.push({ values: [] })),
      onObjectEnd: end,
      onArrayEnd: end,
      onObjectProperty: (key, offset) => {
        checkCharacters(text, offset, key)
        checkNewKey(text, offset, key, open[open.length - 1].keys!)
      },
      onLiteralValue: (value, offset) => {
        checkCharacters(text, offset, value)
        add(value)
      },
      onError: (code, offset, length) => {
        checkDecimalComma(text, offset)
        if (offset + length >= text.trimEnd().length && open.length > 1)
          failAt(text, offset, 'file', 'the JSON ends before its brackets close', 'Check that the file is whole')
        const cause = printParseErrorCode(code)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()
        const found = JSON.stringify(text.slice(offset, offset + Math.min(length, 40)))
        failAt(
          text,
          offset,
          'spec',
          `this is not JSON: ${cause} at ${found}`,
          'Check the commas, brackets and double quotes there',
        )
      },
    },
    lenient,
  )
  return { value: open[0].values[0], locate: (path) => locate(text, path) }
}
