/** Reads the C files in this folder. */
import { readFileSync } from 'node:fs'
import { realBytes, type Vectors } from '../../../compiler/emit/c/target.ts'
import type { Precision } from '../../../compiler/kernel/ir.ts'

const sources: Record<string, string> = {}

export const readSource = (name: string): string =>
  (sources[name] ??= readFileSync(new URL(name, import.meta.url), 'utf8'))

/** The C definitions that precede each generated kernel. */
export const prelude = ({ bytes }: Vectors, precision: Precision): string =>
  [
    `#define VECTOR_BYTES ${bytes}\n#define REAL_BYTES ${realBytes[precision]}`,
    ...['types', bytes === 64 ? 'avx512' : 'portable', 'operations', 'functions'].map((name) =>
      readSource(`prelude/${name}.h`),
    ),
  ].join('\n')
