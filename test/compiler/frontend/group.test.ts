import assert from 'node:assert/strict'
import { test } from 'node:test'
import { interpret } from '../../../compiler/graph/interpret.ts'
import { topological } from '../../../compiler/graph/node.ts'
import { summed } from '../../../compiler/graph/positions.ts'
import { lowering } from '../../../compiler/frontend/lower.ts'
import { openScope } from '../../../compiler/frontend/scope.ts'
import { sizeOf } from '../../../dsl/base/complex.ts'
import * as graph from '../../../dsl/graph/index.ts'
import * as group from '../../../dsl/group/index.ts'
import { seeded } from '../../../dsl/base/random.ts'
import * as t from '../../../dsl/tensor/index.ts'

const [inputs, outputs] = [2, 3]

function convolution(order, options, [from, to] = [inputs, outputs]) {
  const space = { kind: 'continuous', size: order * from, nParticles: order, dimensions: from } as const
  const kernel = t.parameter('w', [to, from, options.mask?.filter(Boolean).length ?? order])
  return lowering(openScope({ space }))(t.groupConvolution(t.reshape(t.x, [order, from]), kernel, options))
}

/** Against y[u, f] = Σ W[f, c, g⁻¹u] h[g, c], with g⁻¹u found from the permutations. */
function checkAgainstDefinition(elements, options) {
  const n = elements.length
  const random = seeded(n)
  const taps = elements.map((_, g) => g).filter((g) => options.mask?.[g] ?? true)
  const [h, w] = [n * inputs, outputs * inputs * taps.length].map((size) => new Float64Array(size).map(random.normal))
  const [{ re, im }] = interpret([convolution(n, options)], {
    inputs: { values: { re: h } },
    parameters: () => ({ re: w }),
  })
  assert.equal(im, undefined)
  const numbers = new Map(elements.map((p, g) => [`${p}`, g]))
  const wanted = new Float64Array(n * outputs)
  elements.forEach((p, g) =>
    taps.forEach((k, tap) => {
      const u = numbers.get(`${p.map((site) => elements[k][site])}`) as number
      for (let f = 0; f < outputs; f++)
        for (let c = 0; c < inputs; c++)
          wanted[u * outputs + f] += w[(f * inputs + c) * taps.length + tap] * h[g * inputs + c]
    }),
  )
  wanted.forEach((y, i) => assert.ok(Math.abs(y - re[i]) < 1e-9, `${re[i]} is not ${y}`))
}

/** ±1, ±i, ±j, ±k acting on themselves: its irrep of dimension 2 is neither real nor complex. */
function quaternions() {
  const found = [
    [2, 3, 1, 0, 6, 7, 5, 4],
    [4, 5, 7, 6, 1, 0, 2, 3],
  ]
  for (const p of found)
    for (const q of found.slice(0, 2))
      if (!found.some((r) => `${r}` === `${p.map((i) => q[i])}`)) found.push(p.map((i) => q[i]))
  return found
}

const square = graph.square({ length: 3 })
const groups = {
  'one element': [[[0]]],
  'a long ring': [group.translations(graph.chain({ length: 36 })), [36]],
  'a 3×4 grid': [group.spaceGroup(graph.grid({ extent: [3, 4] })), [3, 4]],
  'a square with rotations only': [group.spaceGroup(square, { pointGroup: 'rotations' }), [3, 3]],
  'a square, listed backwards': [group.spaceGroup(square).toReversed()],
  'four sites in any order': [group.automorphisms(graph.triangular({ extent: [2, 2] }))],
  'the quaternions': [quaternions()],
}

for (const [name, [symmetries, shape]] of Object.entries(groups))
  test(`every mode is the convolution over ${name}`, () => {
    const mask = symmetries.map((_, g) => Number(g % 3 === 0))
    for (const mode of ['matrix', 'fft', 'irreps', 'auto'])
      checkAgainstDefinition(symmetries, { symmetries, shape, mode })
    for (const mode of ['matrix', 'fft']) checkAgainstDefinition(symmetries, { symmetries, shape, mode, mask })
  })

test('a product table or irreps stand for the group, and must agree with it', () => {
  for (const symmetries of [quaternions(), groups['a square with rotations only'][0]]) {
    const [productTable, irreps, n] = [group.productTable(symmetries), group.irreps(symmetries), symmetries.length]
    checkAgainstDefinition(symmetries, { productTable, mode: 'fft' })
    checkAgainstDefinition(symmetries, { irreps, mode: 'irreps' })
    checkAgainstDefinition(symmetries, { symmetries, irreps, productTable })
    const shuffled = [...symmetries.slice(1), symmetries[0]]
    assert.throws(() => convolution(n, { symmetries: shuffled, productTable }), /productTable: this does not multiply/)
    assert.throws(() => convolution(n, { irreps: irreps.slice(1) }), /irreps: the squares of the dimensions/)
    assert.throws(() => convolution(n, { symmetries, shape: [5] }), /shape: .* not translations of the shape \[5\]/)
  }
})

test('on the 6×6 square, auto takes the lowering with the fewest multiplications, a twelfth of the matrix’s', () => {
  const symmetries = group.spaceGroup(graph.square({ length: 6 }))
  const [matrix, fft, irreps, auto] = ['matrix', 'fft', 'irreps', 'auto'].map((mode) => {
    const varying = new Set()
    let count = 0
    for (const node of topological([convolution(288, { symmetries, shape: [6, 6], mode }, [4, 4])]))
      if (node.op === 'input' || node.args.some((arg) => varying.has(arg))) {
        varying.add(node)
        if (node.op === 'contract') count += sizeOf(node.shape) * sizeOf(summed(node).shape)
      }
    return count
  })
  assert.equal(matrix, 288 * 288 * 16)
  assert.ok(irreps < fft && fft < matrix / 12, `${irreps}, ${fft}`)
  assert.equal(auto, irreps)
})
