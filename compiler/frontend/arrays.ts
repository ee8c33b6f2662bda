/** The operations that declare a model's arrays, their updates and its layers. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { Initializer } from '../../dsl/tensor/initializer.ts'
import { toArray } from '../../dsl/tensor/values.ts'
import { broadcast, mul, parameter, same } from '../graph/build.ts'
import type { Node, Shape } from '../graph/node.ts'
import type { Start } from './initialise.ts'
import { showShape } from './layout.ts'
import { axisOf, checkOutsideScans, commonShape, evaluated, misfit, wholeNumbers, type Rules } from './rule.ts'
import type { Declared, Scope } from './scope.ts'
import type { Slot } from './types.ts'

const describe = ({ collection, complex, shape }: Omit<Slot, 'offset'>): string =>
  `${complex ? 'complex' : 'real'} ${showShape(shape)} in ${collection}`

function checkInitializer(initializer: Initializer, { path, shape, complex }: Omit<Slot, 'offset'>): void {
  if (typeof initializer === 'string' || initializer.kind !== 'constant') return
  const given = toArray(initializer.value)
  if (given.shape.length > 0 && !same(given.shape, shape))
    fail(
      'shape',
      `${path} has the shape ${showShape(shape)}, and its initialiser ${showShape(given.shape)}`,
      'Give one number, or an array of the same shape',
    )
  if (given.im && !complex) fail('model', `${path} is real, and its initialiser complex`, 'Give paramDtype: complex')
}

/** A path that was declared before gives the same array again. */
function declare(scope: Scope, slot: Omit<Slot, 'offset'>, start: (node: Node) => Start): Node {
  const { path, shape, complex } = slot
  const known = scope.arrays.get(path)
  if (known && describe(known) !== describe(slot))
    fail('shape', `${path} is used as ${describe(known)} and as ${describe(slot)}`, 'Give each array a name of its own')
  if (known) return known.node
  scope.size += sizeOf(shape)
  checkLimit('parameters', scope.size, `the number of parameters up to ${path}`, 'Use a smaller model')
  const node = parameter(path, shape, complex)
  const declared = { ...slot, node, start: start(node) }
  checkInitializer(declared.start.initializer, slot)
  scope.arrays.set(path, declared)
  return node
}

/** The fan-in counts every axis but the outputs, and the fan-out every axis but the inputs. */
function fans(node: Node, inAxis: number | Shape = -2, outAxis: number | Shape = -1): Pick<Start, 'fanIn' | 'fanOut'> {
  const size = sizeOf(node.shape)
  if (node.shape.length < 2) return { fanIn: size, fanOut: size }
  const without = (axes: number | Shape): number =>
    size / sizeOf([axes].flat().map((axis) => node.shape[axisOf('parameter', node, axis)]))
  return { fanIn: without(outAxis), fanOut: without(inAxis) }
}

function maskOf(node: Node, mask: Node): Float64Array {
  if (!same(commonShape(node.shape, mask.shape) ?? [NaN], node.shape))
    misfit('parameter', [node, mask], 'Give a mask that broadcasts to the parameter')
  if (wholeNumbers('parameter', 'the mask', mask).some((entry) => entry !== 0 && entry !== 1))
    fail('model', 'the mask of a parameter holds a number other than 0 and 1', 'Multiply by other factors afterwards')
  return evaluated(broadcast(mask, node.shape)).data.re
}

export const arrayRules: Rules<'parameter' | 'state' | 'layer'> = {
  parameter: (of, { name, dtype, init = 'normal', inAxis, outAxis }, scope, shape) => {
    const mask = of.at(0)
    const node = declare(scope, { path: name, collection: 'params', shape, complex: dtype === 'complex' }, (node) => ({
      initializer: init,
      ...fans(node, inAxis, outAxis),
    }))
    if (!mask) return node
    const declared = scope.arrays.get(name) as Declared
    scope.arrays.set(name, { ...declared, start: { ...declared.start, mask: maskOf(node, mask) } })
    return mul(node, mask)
  },
  state: (of, { name, dtype, init = 'zeros', collection = 'batch_stats' }, scope, shape) => {
    if (['', 'params', 'variables'].includes(collection))
      fail('model', `the state ${name} cannot lie in a collection named "${collection}"`, 'Give another name')
    const slot = { path: name, collection, shape, complex: dtype === 'complex' }
    const node = declare(scope, slot, (node) => ({ initializer: init, ...fans(node) }))
    for (const next of of) {
      if (!same(next.shape, shape)) misfit('state', [node, next], 'Give an update with the shape of the array')
      if (next.complex && !node.complex)
        fail('model', `the state ${name} is real, and its update complex`, 'Give it dtype: complex')
      checkOutsideScans(`the update of ${name}`, next)
      scope.updates.set(name, next)
    }
    return node
  },
  layer: ([output], { name }, scope) => {
    scope.outputs.set(name, output.shape)
    return output
  },
}
