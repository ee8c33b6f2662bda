// Random kernels that use the whole IR. Reals are small multiples of 1/4, so every device must agree exactly.
import fc from 'fast-check'
import { buildKernel } from '../../../compiler/kernel/builder.ts'
import * as e from '../../../compiler/kernel/expression.ts'
import type { Expr, Kernel, ScalarType, Variable } from '../../../compiler/kernel/ir.ts'
import type { Run } from '../devices.ts'

const ITEMS = 3
/** More than the iterations of a loop, and prime. */
const SIZE = 521
const TYPES = ['real', 'int', 'bits', 'bool'] as const

function kernelOf(choices: Iterator<number>, loops: number): Kernel {
  const below = (count: number): number => choices.next().value % count
  const pick = <A>(list: readonly A[]): A => list[below(list.length)]
  const either = <A>(...makers: Array<() => A>): A => pick(makers)()

  return buildKernel('random', (k) => {
    const inputs = { real: k.buffer('reals', 'real', 'read'), int: k.buffer('ints', 'int', 'read') }
    const outputs = { real: k.buffer('realsOut', 'real', 'write'), int: k.buffer('intsOut', 'int', 'write') }
    const kept = { real: k.scratch('kept', 'real', SIZE), int: k.scratch('kept', 'int', SIZE) }
    const data = Int32Array.from({ length: SIZE }, (_, i) => ((i * i) % 37) - 11)
    const tables = { real: k.table('table', Float64Array.from(data)), int: k.table('table', data) }
    const few = k.scratch('few', 'int', 5)
    let scope: Expr[] = [k.item, k.uniform('n', 'int'), k.uniform('x', 'real'), k.uniform('word', 'bits')]
    let [indices, mutable]: [Expr[], Variable[]] = [[k.item], []]
    let sources = [inputs, tables]

    const scoped = (write: () => void) => () => {
      const outer = [scope, indices, mutable, sources] as const
      ;[scope, indices, mutable] = [[...scope], [...indices], [...mutable]]
      write()
      ;[scope, indices, mutable, sources] = outer
    }
    const small = (depth: number, count: number) => e.mod(e.abs(expr('int', depth)), count)
    const index = (depth: number) =>
      either(
        () => e.add(indices.at(-1)!, below(9)),
        () => e.add(below(40), pick(indices)),
        () => e.add(pick(indices), e.mul(pick(indices), 3)),
        () => e.sub(SIZE - 1, pick(indices)),
        () => e.select(expr('bool', depth), pick(indices), e.add(pick(indices), 2)),
        () => small(depth, SIZE),
      )
    const bounded = (x: Expr) =>
      x.type === 'real'
        ? e.mul(e.floor(e.mul(e.max(-30, e.min(x, 30)), 4)), 0.25)
        : x.type === 'int'
          ? e.sub(e.and(x, 255), 99)
          : x

    const expr = (type: ScalarType, depth: number): Expr => {
      const known = scope.filter((each) => each.type === type)
      if (depth <= 0)
        return type === 'bool' && below(3) + 1 > known.length ? e.less(pick(indices), below(9)) : pick(known)
      const [same, of] = [() => expr(type, depth - 1 - below(2)), (other: ScalarType) => expr(other, depth - 1)]
      const rules = (...list) => list.map((rule) => () => rule(same(), same()))
      const common = [() => e.select(of('bool'), same(), same())]
      const numeric = [
        ...common,
        ...rules(e.add, e.sub, e.min, e.max, (a, b) => bounded(e.mul(a, b))),
        () => e.add(same(), below(7)),
      ]
      const bitwise = [...rules(e.and, e.or, e.xor), () => e.not(same())]
      const signed = [
        ...numeric,
        () => e.neg(same()),
        () => e.abs(same()),
        () => e.load(pick(sources)[type], index(depth - 1)),
      ]
      const integral = (natural: () => Expr) => [
        ...[e.div, e.mod].flatMap((rule) => [
          () => rule(natural(), 1 + below(9)),
          () => rule(natural(), e.add(e.and(same(), 15), 1)),
        ]),
        () => e.shiftRight(same(), e.and(same(), 31)),
        () => e.popCount(same()),
        ...bitwise,
      ]
      return either(
        ...{
          real: [
            ...signed,
            signed.at(-1)!,
            () => e.toReal(bounded(of('int'))),
            () => e.toReal(of('bool')),
            () => e.toReal(e.and(of('bits'), 31)),
          ],
          int: [
            ...signed,
            ...integral(() => e.abs(same())),
            () => e.load(few, small(depth - 1, 5)),
            ...TYPES.map((from) => () => bounded(e.toInt(of(from)))),
          ],
          bits: [
            ...numeric,
            ...integral(same),
            ...rules(e.mulHigh),
            () => e.shiftLeft(same(), below(32)),
            () => e.mul(e.toBits(of('int')), 0x9e3779b9),
          ],
          bool: [
            ...common,
            ...bitwise,
            ...rules(e.notEqual),
            ...[e.less, e.less, e.lessEqual, e.equal, e.notEqual].flatMap((rule) =>
              TYPES.slice(0, 3).map((other) => () => rule(of(other), of(other))),
            ),
          ],
        }[type],
      )
    }
    const value = (type: ScalarType) => bounded(expr(type, 2))
    const declare = (type: ScalarType) => {
      mutable.push(k.var(value(type)))
      scope.push(mutable.at(-1)!)
    }
    const assign = () => ((variable) => k.set(variable, value(variable.type)))(pick(mutable))

    const control = (body: () => void) =>
      either(
        () => k.if(expr('bool', 2), scoped(body), scoped(below(2) ? body : () => {})),
        () =>
          k.for(below(2) ? 0 : small(1, 3), below(2) ? 4 : small(1, 6), (i) =>
            scoped(() => (indices.unshift(i), scope.push(i), body()))(),
          ),
        () => {
          const left = k.var(small(1, 5))
          k.while(
            e.less(0, e.add(left, e.min(e.load(inputs.int, left), 0))),
            scoped(() => (body(), k.set(left, e.sub(left, 1)))),
          )
        },
      )

    /** Each iteration has its own element of each output, and adds to it, so that every store shows. */
    const statements = (own: Expr, depth: number) => {
      const accumulate = (type: 'real' | 'int') =>
        k.store(outputs[type], own, e.add(e.load(outputs[type], own), value(type)))
      for (let n = 1 + below(3); n > 0; n--)
        either(
          () => void scope.push(k.let(value(pick(TYPES)))),
          () => void indices.unshift(k.let(e.add(pick(indices), 1))),
          assign,
          assign,
          () => accumulate(pick(['real', 'int'])),
          ...Array(depth).fill(() => control(() => statements(own, depth - 1))),
        )
    }

    const loop = (region: number) => {
      const lengths = either(
        () => [],
        () => [2 + below(99)],
        () => [8 * (1 + below(8))],
        () => [2 + below(6), 2 + below(60)],
        () => [2, 3, 2 + below(40)],
      )
      const operation = pick(['add', 'max', 'mul'] as const)
      const extents = lengths.map((length) => ({
        extent: below(4) ? length : e.sub(length, small(1, operation === 'max' ? length : length + 1)),
        jam: pick([1, 1, 2, 3]),
      }))
      const fills = lengths.length === 1 && below(2) === 0
      let terms: Expr[] = []
      const totals = k.reduce(operation, extents, (...axes) => {
        scoped(() => {
          const flat = axes.reduce((sum, axis, i) => e.at(sum, lengths[i], axis), e.int(0))
          const position = either(
            () => flat,
            () => flat,
            () => e.sub(SIZE - 1, flat),
            () => e.mod(e.mul(flat, 7), SIZE),
          )
          const own = k.let(e.at(e.at(k.item, loops, region), SIZE, position))
          scope.push(...axes, ...axes, ...axes.map(e.toReal), ...axes.map(e.toBits))
          indices.push(...axes)
          if (!fills) sources = [...sources, kept]
          mutable = []
          TYPES.slice(0, 2 + below(3)).forEach(declare)
          statements(own, 2)
          const ints = mutable.filter(({ type }) => type !== 'real').map((each) => bounded(e.toInt(each)))
          k.store(outputs.int, own, e.add(e.load(outputs.int, own), 1, ...ints))
          k.store(outputs.real, own, e.add(e.load(outputs.real, own), mutable[0]))
          if (fills) for (const type of ['real', 'int'] as const) k.store(kept[type], position, value(type))
          terms = [value('real'), value('int'), value('bits')].filter(() => below(2))
          // Products of these are exact in any order.
          if (operation === 'mul')
            terms = [e.select(e.less(position, 3), e.real(1.5), e.select(value('bool'), e.real(-1), 1))]
        })()
        return terms
      })
      for (const total of totals) {
        const variable = mutable.find(({ type }) => type === total.type)!
        const rest = total.type === 'real' ? e.sub(total, e.mul(e.floor(e.mul(total, 0.125)), 8)) : bounded(total)
        k.set(variable, bounded(e.add(variable, rest)))
      }
    }

    k.parallel([SIZE], (i) => (k.store(kept.real, i, 1.5), k.store(kept.int, i, e.and(i, 63))))
    k.parallel([5], (i) => k.store(few, i, e.add(i, k.item)))
    TYPES.forEach(declare)
    for (let region = 0; region < loops; region++)
      if (below(4)) loop(region)
      else control(() => loop(region))
    k.single(() =>
      mutable.forEach((each, i) =>
        k.store(outputs.int, e.add(ITEMS * loops * SIZE, e.at(k.item, 4, i)), e.toInt(each)),
      ),
    )
  })
}

/** A kernel with this many parallel loops, and a launch of it. */
export const randomKernel = (loops: number): fc.Arbitrary<{ kernel: Kernel; run: Run }> =>
  fc.infiniteStream(fc.noBias(fc.nat())).map((choices) => {
    const numbers = (scale: number) => Array.from({ length: SIZE }, () => ((choices.next().value % 41) - 10) * scale)
    const length = ITEMS * (loops * SIZE + 4)
    const buffers = { reals: numbers(0.25), ints: numbers(1), realsOut: length, intsOut: length }
    return {
      kernel: kernelOf(choices, loops),
      run: { items: ITEMS, buffers, uniforms: { n: -7, x: 2.25, word: 0xdeadbeef } },
    }
  })
