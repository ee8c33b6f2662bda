/** A setting that changes with the step: `from` at step 0, and `to` from step `steps` on. */
import { checked, count, nonNegative, struct, union, variant, type Codec, type TypeOf } from '../base/codec.ts'

const ramp = struct({ from: nonNegative, to: nonNegative, steps: count }, {})

export const Schedule = variant('a schedule', {
  linear: ramp,
  cosine: ramp,
  exponential: checked(ramp, ({ from, to }) =>
    from > 0 && to > 0
      ? undefined
      : ['an exponential schedule cannot start or end at 0', 'Give positive ends, or take a linear or cosine schedule'],
  ),
})
export type Schedule = TypeOf<typeof Schedule>

export type Scheduled = number | Schedule
export const Scheduled: Codec<Scheduled> = union('a number, 0 or more, or a schedule', nonNegative, Schedule)

const curves: Record<Schedule['kind'], (from: number, to: number, fraction: number) => number> = {
  linear: (from, to, fraction) => from + (to - from) * fraction,
  cosine: (from, to, fraction) => to + ((from - to) * (1 + Math.cos(Math.PI * fraction))) / 2,
  exponential: (from, to, fraction) => from * (to / from) ** fraction,
}

export function valueAt(setting: Scheduled, step: number): number {
  if (typeof setting === 'number') return setting
  const { kind, from, to, steps } = setting
  return step >= steps ? to : curves[kind](from, to, step / steps)
}
