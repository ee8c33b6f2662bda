/** The largest sizes that input may ask for, set well above real use. Each is checked before the memory is taken. */
import { fail, type Path } from './error.ts'

export const limits = {
  specBytes: 64 * 2 ** 20,
  weightsBytes: 2 ** 30,
  checkpointBytes: 2 ** 31 - 2 ** 20,
  logBytes: 500 * 2 ** 20,
  packedValues: 5_000_000,
  yamlBytes: 8 * 2 ** 20,
  yamlValues: 2_000_000,
  nesting: 200,
  yamlAliases: 10_000,
  sites: 100_000,
  edges: 5_000_000,
  latticeAxes: 16,
  sublattices: 1024,
  bonds: 1_000_000,
  localStates: 1024,
  quanta: 500_000,
  conditionSums: 128,
  conditionRange: 2 ** 29,
  diagramWork: 2 ** 26,
  rankingEntries: 2 ** 21,
  listedEntries: 2 ** 28,
  listedValues: 2 ** 27,
  groupEntries: 50_000_000,
  groupOrder: 100_000,
  irrepWork: 4_000_000_000,
  searchSteps: 100_000_000,
  formulaLength: 2 ** 23,
  formulaNesting: 100,
  formulaSteps: 30_000_000,
  terms: 5_000_000,
  moves: 1_000_000,
  operatorWork: 40_000_000,
  sharedNesting: 500,
  purityWork: 200_000_000_000,
  scanPoints: 10_000,
  levels: 1000,
  sparseEntries: 2 ** 27,
  listedStates: 2 ** 27,
  denseMatrixRows: 2 ** 13,
  meanFieldModes: 1200,
  parameters: 50_000_000,
  tensorElements: 2 ** 27,
  constantElements: 2 ** 25,
  tensorAxes: 32,
  lookupRows: 2 ** 24,
  layers: 1000,
  modelNesting: 32,
  kernelTaps: 100_000,
  particlePairs: 1_000_000,
  samples: 2 ** 24,
  chains: 2 ** 20,
  chainEntries: 2 ** 25,
  sweepSize: 2 ** 24,
  threads: 1024,
} as const

export function checkLimit(
  limit: keyof typeof limits,
  size: number | bigint,
  what: string,
  remedy: string,
  path: Path = [],
): void {
  if (size <= limits[limit]) return
  const shown =
    size < 1e15
      ? size.toLocaleString('en-US')
      : `about 10^${BigInt(size === Infinity ? 1e308 : size).toString().length - 1}`
  fail('limit', `${what} is ${shown}, and the limit is ${limits[limit].toLocaleString('en-US')}`, remedy, path)
}
