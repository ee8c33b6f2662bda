/** An estimate as text, with the digits that its error bar supports: `-35.6102 ± 0.0031 [σ²=0.0098, τ=0.3, R̂=1.002]`. */
import type { Estimate } from './estimate.ts'

const mostDigits = 12
const exponentOf = (x: number): number => Math.floor(Math.log10(Math.abs(x)))
const rounded = (x: number, digits: number): string => String(Number(x.toPrecision(digits)))

/** A number without the digits that an error of `accuracy` could well change. */
export function showWithin(x: number, accuracy: number): string {
  const decimals = Math.min(mostDigits - 1 - exponentOf(x), Math.floor(-Math.log10(4 * accuracy)))
  const digits = exponentOf(x) + decimals + 1
  if (!Number.isFinite(digits)) return rounded(x, mostDigits)
  return digits < 1 ? '0' : rounded(x, digits)
}

/** The mean, with its error to two digits. An imaginary part that rounds to zero is left out. */
export function showMean({ mean, meanImag, errorOfMean }: Estimate): string {
  const size = Math.hypot(mean, meanImag)
  const decimals = Math.min(mostDigits - 1 - exponentOf(size), errorOfMean ? 1 - exponentOf(errorOfMean) : Infinity)
  const show = (x: number): string => {
    if (!Number.isFinite(x) || !Number.isFinite(decimals)) return rounded(x, mostDigits)
    if (errorOfMean && decimals >= 0 && decimals <= mostDigits) return x.toFixed(decimals).replace(/^-(?=[0.]*$)/, '')
    const digits = exponentOf(x) + decimals + 1
    return digits < 1 ? '0' : rounded(x, digits)
  }
  const imaginary = show(Math.abs(meanImag))
  const value = Number(imaginary) === 0 ? show(mean) : `${show(mean)} ${meanImag < 0 ? '-' : '+'} ${imaginary}i`
  if (errorOfMean === null) return `${value} ± ?`
  if (errorOfMean === 0) return value
  return `${value} ± ${Number(show(errorOfMean)) === 0 ? rounded(errorOfMean, 2) : show(errorOfMean)}`
}

export function showEstimate(estimate: Estimate): string {
  const { variance, tauCorr, rHat } = estimate
  const diagnostics = [
    ...(Number.isNaN(variance) ? [] : [`σ²=${rounded(variance, 3)}`]),
    ...(tauCorr === null ? [] : [`τ=${tauCorr.toFixed(1)}`]),
    ...(rHat === null ? [] : [`R̂=${rHat.toFixed(3)}`]),
  ]
  return diagnostics.length > 0 ? `${showMean(estimate)} [${diagnostics.join(', ')}]` : showMean(estimate)
}
