/** How an array starts. The distributions are those of JAX; a complex number shares the variance between its parts. */
import * as c from '../base/codec.ts'
import { Values } from './values.ts'

const bare = c.struct({}, {})

/** Variance `scale`/fan, where the fan counts the inputs of a unit, the outputs, or their mean. */
const scaling = c.struct(
  {},
  {
    scale: c.positive,
    mode: c.oneOf('fanIn', 'fanOut', 'fanAvg'),
    distribution: c.oneOf('truncatedNormal', 'normal', 'uniform'),
  },
)

const cases = {
  zeros: bare,
  ones: bare,
  constant: c.struct({ value: c.union('a number, or an array of numbers', c.scalar, Values) }, {}),
  normal: c.struct({}, { stddev: c.nonNegative }),
  truncatedNormal: c.struct({}, { stddev: c.nonNegative }),
  uniform: c.struct({}, { scale: c.nonNegative }),
  varianceScaling: scaling,
  lecunNormal: bare,
  lecunUniform: bare,
  heNormal: bare,
  heUniform: bare,
  glorotNormal: bare,
  glorotUniform: bare,
}

const Described = c.variant('an initialiser', cases, {
  lecun: 'lecunNormal',
  xavier_normal: 'glorotNormal',
  xavier_uniform: 'glorotUniform',
})

export type DescribedInitializer = c.TypeOf<typeof Described>

/** A kind alone stands for that kind with its defaults. */
export type Initializer = DescribedInitializer | Exclude<DescribedInitializer['kind'], 'constant'>

export const describeInitializer = (given: Initializer): DescribedInitializer =>
  c.make(Described, typeof given === 'string' ? { kind: given } : given)

export const Initializer: c.Codec<Initializer> = c.recursive(
  'initializer',
  Described.name,
  () =>
    new c.Codec<Initializer>(
      Described.name,
      (value, context) => Described.validate(typeof value === 'string' ? { kind: value } : value, context),
      (definitions) => ({
        anyOf: [{ enum: Object.keys(cases).filter((kind) => kind !== 'constant') }, Described.schema(definitions)],
      }),
    ),
)
