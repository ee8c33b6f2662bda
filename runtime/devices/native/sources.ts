/** The C files beside this one, and the whole text of a kernel's library. */
import { readFileSync } from 'node:fs'
import { realBytes, type Vectors } from '../../../compiler/emit/c/target.ts'
import type { Precision } from '../../../compiler/kernel/ir.ts'

export const readSource = (name: string): string => readFileSync(new URL(name, import.meta.url), 'utf8')

/** What stands before a generated kernel. */
export const prelude = ({ bytes }: Vectors, precision: Precision): string =>
  [
    `#define VECTOR_BYTES ${bytes}\n#define REAL_BYTES ${realBytes[precision]}`,
    ...['types', bytes === 64 ? 'avx512' : 'portable', 'operations', 'functions'].map((name) =>
      readSource(`prelude/${name}.h`),
    ),
  ].join('\n')
