/** The state of the chains as a checkpoint holds it, with the rows of every rank. */
import * as E from 'fp-ts/lib/Either.js'
import { platform } from '#platform'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { attempt, fail } from '../../dsl/base/error.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import type { Space } from '../../dsl/hilbert/space.ts'
import type { ChainState } from './source.ts'
import { SampleBuffer } from './buffer.ts'

/** The chains of every rank. Together with the parameters, they fix the next samples. */
export interface Chains {
  readonly seed: number
  /** How many sets of samples have been drawn. */
  readonly draws: number
  /** A row for each chain and replica: local indices, or coordinates. Empty before the first draw. */
  readonly configurations: NumericArray
}

export function toChains({ engine }: SampleBuffer, { seed, draws, rows }: ChainState): Chains {
  const { size } = engine.model.space
  const re = rows ? engine.collectives.gather(rows).slice() : new Float64Array(0)
  return { seed, draws, configurations: { shape: [re.length / size, size], re } }
}

const liesIn = (space: Space, rows: Float64Array): boolean =>
  E.isRight(attempt(() => toDeviceForm(space, toValues(space, rows))))

/** A run keeps its chains when it moves between a CPU and a GPU, whose default numbers differ. */
export function bufferFor(buffer: SampleBuffer, { configurations }: Chains): SampleBuffer {
  const { engine, source } = buffer
  const other = source.elsewhere
  if (!other || configurations.shape[0] !== other.units * other.rowsInUnit) return buffer
  return new SampleBuffer(engine, { ...other, elsewhere: source })
}

/** Too few saved chains are copied. The copies soon diverge, since each has its own random numbers. */
export function fromChains(
  { engine, source, share }: SampleBuffer,
  { seed, draws, configurations }: Chains,
): ChainState {
  const { space } = engine.model
  const { shape, re } = configurations
  if (re.length === 0 || source.rowsInUnit === 0) return { seed, draws }
  if (shape.length !== 2 || shape[1] !== space.size || !liesIn(space, re))
    fail('file', 'the saved chains are not configurations of this space', 'Start a new run from the saved weights')
  const wanted = source.units * source.rowsInUnit
  if (shape[0] !== wanted && engine.collectives.rank === 0)
    platform.note(
      `warning: ${shape[0]} chains were saved, and this sampler has ${wanted}. ` +
        'They go on from the saved ones, but the samples will differ from those of an unbroken run.',
    )
  const entries = source.rowsInUnit * space.size
  const rows = new Float64Array(share.count * entries).map((_, i) => re[(share.first * entries + i) % re.length])
  return { seed, draws, rows }
}
