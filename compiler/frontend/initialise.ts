/** Starting values. Each array has a random stream of its own, named by its path, so adding one changes no other. */
import { sizeOf, type NumericArray, type Planes } from '../../dsl/base/complex.ts'
import { seeded, type Random } from '../../dsl/base/random.ts'
import { describeInitializer, type DescribedInitializer, type Initializer } from '../../dsl/tensor/initializer.ts'
import { toArray } from '../../dsl/tensor/values.ts'
import { isTrained, place } from './layout.ts'
import type { Layout, Slot } from './types.ts'

export interface Start {
  readonly initializer: Initializer
  /** How many inputs a unit has, and how many outputs. */
  readonly fanIn: number
  readonly fanOut: number
  /** Where the mask is 0 the array starts at 0, and elsewhere larger, so that the mean square is as without a mask. */
  readonly mask?: Float64Array
  /** The array starts at `centre`, which repeats to fill it, plus `noise` times what the initialiser gives. */
  readonly around?: { readonly centre: Planes; readonly noise: number }
}

export interface Initialisable {
  readonly layout: Layout
  readonly starts: ReadonlyMap<string, Start>
}

type Draw = (random: Random) => readonly [re: number, im: number]

/** Draws normal numbers of mean square 1. */
const normal =
  (complex: boolean): Draw =>
  (random) =>
    complex ? [random.normal() * Math.SQRT1_2, random.normal() * Math.SQRT1_2] : [random.normal(), 0]

const truncated =
  (complex: boolean): Draw =>
  (random) => {
    for (;;) {
      const z = normal(complex)(random)
      if (Math.hypot(...z) < 2) return z
    }
  }

/** The root mean square of `truncated`: √(1 − 4φ(2)/erf √2) on the line, and √(1 − 4/(e⁴ − 1)) in the plane. */
const truncatedDeviation = (complex: boolean): number => (complex ? 0.9619618280082135 : 0.8796256610342398)

/** Draws numbers of mean square 1, uniformly from an interval or a disc. */
const centredUniform =
  (complex: boolean): Draw =>
  (random) => {
    if (!complex) return [Math.sqrt(3) * (2 * random.uniform() - 1), 0]
    const [radius, angle] = [Math.sqrt(2 * random.uniform()), 2 * Math.PI * random.uniform()]
    return [radius * Math.cos(angle), radius * Math.sin(angle)]
  }

type Scaling = Omit<Extract<DescribedInitializer, { kind: 'varianceScaling' }>, 'kind'>
type Rule<I> = (initializer: I, slot: Slot, start: Start, random: Random) => NumericArray

function drawn({ shape }: Slot, random: Random, draw: Draw, scale = 1): NumericArray {
  const [re, im] = [0, 1].map(() => new Float64Array(sizeOf(shape)))
  for (let i = 0; i < re.length; i++) {
    const z = draw(random)
    re[i] = scale * z[0]
    im[i] = scale * z[1]
  }
  return { shape, re, im }
}

const varianceScaling: Rule<Scaling> = ({ scale = 1, mode = 'fanIn', distribution }, slot, start, random) => {
  const fan = mode === 'fanAvg' ? (start.fanIn + start.fanOut) / 2 : start[mode]
  const deviation = Math.sqrt(scale / fan)
  if (distribution === 'normal') return drawn(slot, random, normal(slot.complex), deviation)
  if (distribution === 'uniform') return drawn(slot, random, centredUniform(slot.complex), deviation)
  return drawn(slot, random, truncated(slot.complex), deviation / truncatedDeviation(slot.complex))
}

const preset =
  (scaling: Scaling): Rule<unknown> =>
  (_, ...rest) =>
    varianceScaling(scaling, ...rest)

const rules: { readonly [K in DescribedInitializer['kind']]: Rule<Extract<DescribedInitializer, { kind: K }>> } = {
  zeros: (_, slot, _start, random) => drawn(slot, random, () => [0, 0]),
  ones: (_, slot, _start, random) => drawn(slot, random, () => [1, 0]),
  constant: ({ value }, slot, _, random) => {
    const given = toArray(value)
    return given.shape.length > 0 ? given : drawn(slot, random, () => [given.re[0], given.im?.[0] ?? 0])
  },
  normal: ({ stddev = 0.01 }, slot, _, random) => drawn(slot, random, normal(slot.complex), stddev),
  truncatedNormal: ({ stddev = 0.01 }, slot, _, random) => drawn(slot, random, truncated(slot.complex), stddev),
  uniform: ({ scale = 0.01 }, slot, _, random) =>
    drawn(slot, random, () => [random.uniform(), slot.complex ? random.uniform() : 0], scale),
  varianceScaling,
  lecunNormal: preset({}),
  lecunUniform: preset({ distribution: 'uniform' }),
  heNormal: preset({ scale: 2 }),
  heUniform: preset({ scale: 2, distribution: 'uniform' }),
  glorotNormal: preset({ mode: 'fanAvg' }),
  glorotUniform: preset({ mode: 'fanAvg', distribution: 'uniform' }),
}

function moved({ shape, re, im }: NumericArray, { centre, noise }: NonNullable<Start['around']>): NumericArray {
  const plane = (own?: Float64Array, middle?: Float64Array): Float64Array =>
    re.map((_, i) => noise * (own?.[i] ?? 0) + (middle?.[i % middle.length] ?? 0))
  return { shape, re: plane(re, centre.re), im: plane(im, centre.im) }
}

/** The flat vector of a model. An initialiser, if given, replaces that of every trained array. */
export function initialise({ layout, starts }: Initialisable, seed: number, initializer?: Initializer): Float64Array {
  const vector = new Float64Array(layout.length)
  for (const slot of layout.slots) {
    const start = starts.get(slot.path) as Start
    const chosen = describeInitializer((isTrained(slot) && initializer) || start.initializer)
    const rule = rules[chosen.kind] as Rule<DescribedInitializer>
    const array = rule(chosen, slot, start, seeded(seed, 'parameters', slot.path))
    place(slot, start.around && !initializer ? moved(array, start.around) : array, vector)
    const { mask } = start
    if (!mask) continue
    const gain = Math.sqrt(mask.length / Math.max(1, mask.filter(Boolean).length))
    for (let i = 0; i < mask.length * (slot.complex ? 2 : 1); i++)
      vector[slot.offset + i] = mask[i % mask.length] ? gain * vector[slot.offset + i] : 0
  }
  return vector
}
