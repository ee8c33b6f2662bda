/**
 * A key of the spec that was indented too far. Under most keys it is unknown, and so an error. But `observables` and
 * `constants` take any name with a number, so there `steps: 20` is valid, and sets no steps.
 */
import { isRecord } from '../../dsl/base/codec.ts'
import type { Path } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { specKeyOf } from '../../dsl/spec/spec.ts'
import { labelOf } from '../statistics/table.ts'
import type { Parsed } from './text.ts'

/** Every text in a value, with each shared part read once. */
function textsIn(value: unknown): string[] {
  const all = new Set([value])
  for (const part of all)
    if (typeof part === 'object' && part !== null) for (const child of Object.values(part)) all.add(child)
  return [...all].filter((part) => typeof part === 'string')
}

/** The paths of the spec's keys that hold numbers alone, in a group or in the groups inside it. */
function strays(group: unknown, path: Path): Path[] {
  if (!isRecord(group) || typeof group.kind === 'string' || path.length > limits.nesting) return []
  return Object.entries(group).flatMap(([name, value]) =>
    specKeyOf(name) && textsIn(value).length === 0 ? [[...path, name]] : strays(value, [...path, name]),
  )
}

/** The warnings about a spec that has been decoded without an error. */
export function misplacedKeys({ value: spec, locate }: Parsed, file: string): string[] {
  const isUsed = (name: string): boolean => textsIn(spec).some((text) => text.split(/\W+/).includes(name))
  return Object.entries(isRecord(spec) ? spec : {}).flatMap(([key, group]) => {
    const part = specKeyOf(key)
    if (part !== 'observables' && part !== 'constants') return []
    return strays(group, [key]).flatMap((path) => {
      const [name, place] = [String(path.at(-1)), locate(path)]
      if (part === 'constants' && isUsed(name)) return []
      const what = part === 'constants' ? 'a constant that nothing uses' : 'an observable that is a constant'
      return (
        `${file}${place ? `, line ${place.line}` : ''}: ${labelOf(path)} is read as ${what}, and does not set ` +
        `the spec's ${specKeyOf(name)}. If it was indented by mistake, move it to the top level; if not, rename it.`
      )
    })
  })
}
