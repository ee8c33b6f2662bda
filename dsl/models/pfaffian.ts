/**
 * The most general paired state: log ψ = log Pf (F − Fᵀ)[r, r], where r lists the occupied modes. With a `unitCell`, the
 * pairing repeats under translations by that cell, and F holds only the rows of the modes in the first cell.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { multiplied } from '../base/unit.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { dtypeKey, family } from './definition.ts'
import { occupationOf } from './fermions.ts'
import { meanFieldKey, submatrix, type MeanField, type MeanFieldStart } from './mean-field.ts'
import { tilingOf, torusOf, type Tiling } from './torus.ts'

/** The whole matrix, from the rows of the first tile's modes. */
function repeated(rows: Tensor, modes: number, { tiles, offsets }: Tiling): Tensor {
  const places = Array.from({ length: modes }, () => Array<number>(modes))
  tiles.forEach((from, a) =>
    tiles.forEach((to, b) =>
      from.forEach((i, row) => to.forEach((j, entry) => (places[i][j] = row * modes + tiles[offsets[a][b]][entry]))),
    ),
  )
  return t.gather(t.reshape(rows, [-1]), places)
}

/** F is half of the mean field's pairing. */
function startOf(field: MeanField, modes: number, tiling?: Tiling): MeanFieldStart {
  const translations = tiling?.offsets.map((targets) => {
    const image = Array<number>(modes)
    tiling.tiles.forEach((tile, b) => tile.forEach((mode, entry) => (image[mode] = tiling.tiles[targets[b]][entry])))
    return image
  })
  const arrays: MeanFieldStart['arrays'] = (state) => {
    const { shape, re, im } = submatrix(state.pairing(), tiling?.tiles[0] ?? [...Array(modes).keys()], 0, modes)
    return { F: { shape, re: multiplied(re, 0.5), im: im && multiplied(im, 0.5) } }
  }
  return { field, translations, arrays }
}

export const pfaffian = family(
  c.struct({}, { ...dtypeKey, ...meanFieldKey, kernelInit: Initializer, unitCell: c.list(c.count, 1) }),
  ({ kernelInit: init = 'lecunNormal', unitCell, meanField }, on) => {
    const { modes, fermions, occupied } = occupationOf('pfaffian', on.space)
    if (fermions === 0 || fermions % 2 === 1)
      fail('model', `a Pfaffian pairs its fermions, and there are ${fermions}`, 'Give an even number, or take slater')
    const tiling = unitCell && tilingOf(torusOf('unitCell', on, modes), unitCell, 'unitCell')
    const stored = t.parameter('F', [tiling?.tiles[0].length ?? modes, modes], { init })
    const f = tiling ? repeated(stored, modes, tiling) : stored
    const rows = t.lookup(t.sub(f, t.transpose(f)), occupied)
    return {
      logPsi: t.logPfaffian(t.transpose(t.lookup(t.transpose(rows), occupied))),
      meanField: meanField && startOf(meanField, modes, tiling),
    }
  },
)
