/** Constructors of tagged values. The options are checked first, since spreading them would hide some mistakes. */
import { isRecord, make, type Codec, type Options } from './codec.ts'
import { fail } from './error.ts'

export function optionsOf<O extends object>(kind: string, given: O | undefined): Partial<O> {
  const remedy = 'Give each option under its name, in braces'
  if (given === undefined || given === null) return {}
  if (!isRecord(given)) fail('spec', `the options of ${kind} are not a set of keys`, remedy)
  if (typeof given.kind === 'string' && given.kind !== kind)
    fail('spec', `a value of the kind ${given.kind} stands in place of the options of ${kind}`, remedy)
  return given
}

/** The options may be left out where none is required. */
type Arguments<O> = Partial<O> extends O ? [options?: O] : [options: O]

/** Gives the constructor of each kind of a tagged union. */
export const constructorsOf =
  <A extends { readonly kind: string }>(codec: Codec<A>) =>
  <K extends A['kind']>(kind: K) =>
  (...[options]: Arguments<Options<A, K>>): A =>
    make(codec, { ...optionsOf(kind, options), kind })
