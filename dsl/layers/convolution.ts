/**
 * Convolutions, from [sites, in] to [sites, features]: y[i] = b + Σₜ x[neighbour(i, t)] W[t]. In two dimensions the
 * sites lie row by row. In a causal convolution site i sees the sites j ≤ i, or with `exclusive` j < i.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { block, kernelOf, Length, nameKey, weightKeys, withBias } from './block.ts'

const Padding = c.oneOf('periodic', 'zeros', 'causal')
type Padding = c.TypeOf<typeof Padding>

const keys = { ...weightKeys, padding: Padding, exclusive: c.boolean }

export const pair = <A>(item: c.Codec<A>): c.Codec<readonly A[]> =>
  c.checked(c.list(item), ({ length }) =>
    length === 2 ? undefined : [`the list has ${length} entries`, 'Give two: for the rows, and for the columns'],
  )

/** One number, or one for each direction. */
export const Size2d = c.union('a whole number, or two', c.count, pair(c.count))
const perAxis = (size: number | readonly number[]): readonly number[] =>
  typeof size === 'number' ? [size, size] : size

/** [n, taps]: the coordinate that each tap reaches, or −1 outside. The tap `centre` reaches the site itself. */
function tapCoordinates(n: Tensor, taps: number, centre: number, dilation: number, padding: Padding): Tensor {
  const at = t.add(t.expandDims(t.range(n), 1), t.mul(t.sub(t.range(taps), centre), dilation))
  return padding === 'periodic' ? t.mod(at, n) : t.select(t.less(at, n), t.maximum(at, -1), -1)
}

/** How many of the kernel's taps are used, counted from the first. The tap `own` lies on the output's own site. */
function usedTaps(all: number, own: number, padding: Padding, exclusive = false): number {
  checkLimit('kernelTaps', all, 'the number of taps of a kernel', 'Use a smaller kernelSize')
  if (padding !== 'causal')
    return exclusive ? fail('model', 'only a causal convolution is exclusive', 'Give padding: causal') : all
  if (exclusive && own === 0) fail('model', 'the kernel sees no earlier site', 'Make it larger', ['kernelSize'])
  return exclusive ? own : own + 1
}

const convolve = (x: Tensor, neighbours: Tensor, kernel: Tensor): Tensor =>
  t.einsum('itc,tcf->if', t.gather(x, neighbours), kernel)

/** `kernel` is [taps, in, features]. An exclusive convolution has kernelSize − 1 taps. */
export const conv1d = block(
  c.struct({ ...nameKey, features: Length, kernelSize: c.count }, { ...keys, kernelDilation: c.count }),
  (x, options) => {
    const { features, kernelSize, kernelDilation = 1, padding = 'periodic', exclusive } = options
    const centre = padding === 'causal' ? kernelSize - 1 : Math.floor((kernelSize - 1) / 2)
    const taps = usedTaps(kernelSize, centre, padding, exclusive)
    const neighbours = tapCoordinates(t.length(x, 0), taps, centre, kernelDilation, padding)
    return withBias(convolve(x, neighbours, kernelOf(options, [taps, t.length(x, 1), features])), options)
  },
)

/** `kernel` is [height, width, in, features]. `shape` is that of the lattice, by default a square. */
export const conv2d = block(
  c.struct(
    { ...nameKey, features: Length, kernelSize: Size2d },
    { ...keys, kernelDilation: Size2d, shape: pair(Length) },
  ),
  (x, options) => {
    const { features, kernelSize, kernelDilation = 1, padding = 'periodic', exclusive } = options
    const [n, inputs] = [t.length(x, 0), t.length(x, 1)]
    const shape = options.shape ?? [t.sqrt(n), t.sqrt(n)]
    const [height, width] = perAxis(kernelSize)
    const centre =
      padding === 'causal' ? [height - 1, Math.floor(width / 2)] : [height, width].map((k) => Math.floor((k - 1) / 2))
    const taps = usedTaps(height * width, centre[0] * width + centre[1], padding, exclusive)
    const [rows, columns] = [height, width].map((k, axis) => {
      const along = tapCoordinates(shape[axis], k, centre[axis], perAxis(kernelDilation)[axis], padding)
      return t.reshape(along, axis === 0 ? [-1, 1, k, 1] : [-1, 1, k])
    })
    const sites = t.select(t.less(t.minimum(rows, columns), 0), -1, t.add(t.mul(rows, shape[1]), columns))
    const mask =
      taps < height * width ? t.reshape(t.less(t.range(height * width), taps), [height, width, 1, 1]) : undefined
    const kernel = t.reshape(kernelOf(options, [height, width, inputs, features], { mask }), [-1, inputs, features])
    const neighbours = t.slice(t.reshape(sites, [n, height * width]), 0, taps, 1)
    return withBias(convolve(x, neighbours, t.slice(kernel, 0, taps)), options)
  },
)
