/**
 * Functions that WGSL lacks, or lets a driver compute loosely: its `sin` may be off by 2⁻¹¹, its `log` has no relative
 * accuracy near 1, and its `tanh` overflows. Each is computed by a range reduction and a Taylor series, good to a few ulps.
 * A driver may reorder a sum of floats, so the reductions, in which large terms cancel, are made in integers.
 */
import { decimal, LARGEST_F32 } from '../common/printer.ts'

/** Σ coefficient(k) · xᵏ over k < terms, by Horner's rule. */
function series(x: string, terms: number, coefficient: (k: number) => number): string {
  const coefficients = Array.from({ length: terms }, (_, k) => decimal(Number(coefficient(k).toPrecision(9))))
  return coefficients.reduceRight((rest, c) => `fma(${rest}, ${x}, ${c})`)
}

const factorial = (n: number): number => (n <= 1 ? 1 : n * factorial(n - 1))

/** Arguments of exp are reduced in multiples of 2⁻²⁴. log 2 is a whole number of those, and a small rest. */
const UNIT = 2 ** -24
const LN2_UNITS = Math.round(Math.LN2 / UNIT)
/** The first 64 bits of 1/2π, in two words. */
const TURNS = { high: '0x28be60dbu', low: '0x9391054au' }

/** The source of each function, by its name. */
const library: Readonly<Record<string, string>> = {
  // With x = n log 2 + r, this gives eʳ − 1 and n.
  splitExp: `(x: f32) -> vec2f {
  let n = round(x * ${Math.LOG2E});
  let units = i32(round(x * ${decimal(1 / UNIT)})) - i32(n) * ${LN2_UNITS};
  let r = select(x, f32(units) * ${UNIT} - n * ${Math.LN2 - LN2_UNITS * UNIT}, abs(n) > 0.5);
  return vec2f(r * ${series('r', 7, (k) => 1 / factorial(k + 1))}, n);
}`,
  powerOfTwo: `(n: i32) -> f32 {
  return bitcast<f32>((n + 127) << 23);
}`,
  accurateExp: `(x: f32) -> f32 {
  if (x < -87.3) { return 0.0; }
  if (x > 88.7228) { return ${LARGEST_F32}; }
  let split = splitExp(x);
  let n = i32(split.y);
  return ldexp(select(1.0 + split.x, 2.0 + 2.0 * split.x, n > 127), min(n, 127));
}`,
  accurateExpm1: `(x: f32) -> f32 {
  if (abs(x) > 20.0) { return accurateExp(x) - 1.0; }
  let split = splitExp(x);
  let scale = powerOfTwo(i32(split.y));
  return select(fma(scale, split.x, scale - 1.0), split.x, split.y == 0.0);
}`,
  accurateTanh: `(x: f32) -> f32 {
  let t = accurateExpm1(-2.0 * abs(select(x, 10.0, abs(x) > 10.0)));
  return select(-t, t, x < 0.0) / (t + 2.0);
}`,
  // log(1 + x) = 2 artanh(x/(2 + x)), for −½ ≤ x ≤ 1.
  logNearOne: `(x: f32) -> f32 {
  let s = x / (2.0 + x);
  let z = s * s;
  return s * ${series('z', 8, (k) => 2 / (2 * k + 1))};
}`,
  accurateLog: `(x: f32) -> f32 {
  return select(log(x), logNearOne(x - 1.0), (x >= 0.5) & (x <= 2.0));
}`,
  accurateLog1p: `(x: f32) -> f32 {
  return select(log(1.0 + x), logNearOne(x), (x >= -0.5) & (x <= 1.0));
}`,
  // sin(x + turn · π/2). With |x| = m · 2⁻ˢ, the product of m and 2⁻ˢ/2π in 64 bits is the fraction of a whole turn.
  shiftedSin: `(x: f32, turn: i32) -> f32 {
  let word = bitcast<u32>(abs(x));
  let m = (word & 0x7fffffu) | 0x800000u;
  let s = u32(clamp(150 - i32(word >> 23), 0, 31));
  let low = (${TURNS.low} >> s) | ((${TURNS.high} << (31u - s)) << 1);
  let turns = m * (${TURNS.high} >> s) + mulHigh(m, low);
  let n = (turns + 0x20000000u) >> 30;
  let rest = (f32(i32(turns - (n << 30))) + f32(m * low) * ${2 ** -32}) * ${2 * Math.PI * 2 ** -32};
  let reduces = abs(x) > 0.78 && word < 0x7f800000u;
  let side = select(1, -1, x < 0.0);
  let r = select(x, f32(side) * rest, reduces);
  let z = r * r;
  let quadrant = select(0, side * i32(n), reduces) + turn;
  let odd = r * ${series('z', 5, (k) => (-1) ** k / factorial(2 * k + 1))};
  let even = ${series('z', 6, (k) => (-1) ** k / factorial(2 * k))};
  let value = select(odd, even, (quadrant & 1) != 0);
  return select(value, -value, (quadrant & 2) != 0);
}`,
  accurateSin: `(x: f32) -> f32 {
  return shiftedSin(x, 0);
}`,
  accurateCos: `(x: f32) -> f32 {
  return shiftedSin(x, 1);
}`,
  // The angle is reflected into the first octant. Beyond π/8, it is measured from π/4.
  accurateAtan2: `(y: f32, x: f32) -> f32 {
  let larger = max(abs(x), abs(y));
  let slope = min(abs(x), abs(y)) / select(larger, 1.0, larger == 0.0);
  let far = slope > ${Math.tan(Math.PI / 8)};
  let t = select(slope, (slope - 1.0) / (slope + 1.0), far);
  let z = t * t;
  var angle = t * ${series('z', 9, (k) => (-1) ** k / (2 * k + 1))};
  angle = select(angle, angle + ${Math.PI / 4}, far);
  angle = select(angle, ${Math.PI / 2} - angle, abs(y) > abs(x));
  angle = select(angle, ${Math.PI} - angle, x < 0.0);
  return select(angle, -angle, bitcast<i32>(y) < 0);
}`,
  mulHigh: `(a: u32, b: u32) -> u32 {
  let first = (a >> 16) * (b & 0xffff) + (((a & 0xffff) * (b & 0xffff)) >> 16);
  let second = (a & 0xffff) * (b >> 16) + (first & 0xffff);
  return (a >> 16) * (b >> 16) + (first >> 16) + (second >> 16);
}`,
  // WGSL refuses a shader in which a constant expression overflows, even one that never runs. A call is not constant.
  ...Object.fromEntries(
    ['f32', 'i32', 'u32'].map((type) => [`runtime_${type}`, `(x: ${type}) -> ${type} { return x; }`]),
  ),
}

/** The definitions of the functions that some code calls, directly or not. */
export function functionsCalledBy(code: string): string[] {
  const needed = new Set<string>()
  const visit = (text: string): void => {
    for (const [, name] of text.matchAll(/(\w+)\(/g))
      if (Object.hasOwn(library, name) && !needed.has(name)) {
        needed.add(name)
        visit(library[name])
      }
  }
  visit(code)
  return [...needed].map((name) => `fn ${name}${library[name]}`)
}
