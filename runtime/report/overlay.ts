/** Puts several runs on one plot. */
import type { Chart, Figure } from './figure.ts'

/** Charts of one title and one abscissa become one, whose curves carry the names of the runs. A map stays apart. */
export function overlaid(runs: ReadonlyArray<readonly [name: string, figures: readonly Figure[]]>): Figure[] {
  if (runs.length === 1) return [...runs[0][1]]
  const merged = new Map<unknown, Figure>()
  for (const [name, figures] of runs)
    for (const figure of figures) {
      if (figure.kind !== 'chart') {
        merged.set(figure, { ...figure, title: `${figure.title} (${name})` })
        continue
      }
      const key = JSON.stringify([figure.title, figure.xLabel])
      const earlier = merged.get(key) as Chart | undefined
      const curves = figure.curves.map((curve) => ({ ...curve, label: curve.label ? `${name}, ${curve.label}` : name }))
      const trusted = [earlier?.trustedUntil, figure.trustedUntil].filter((x) => x !== undefined)
      merged.set(key, {
        ...figure,
        reading: undefined,
        curves: [...(earlier?.curves ?? []), ...curves],
        logarithmic: figure.logarithmic && (!earlier || earlier.logarithmic),
        trustedUntil: trusted.length > 0 ? Math.min(...trusted) : undefined,
      })
    }
  return [...merged.values()]
}
