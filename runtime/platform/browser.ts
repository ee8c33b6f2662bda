/** The platform of a page or a worker: one process, with no files. */
import { noFiles } from './file-system.ts'
import type { Platform } from './platform.ts'
import { noTerminal } from './terminal.ts'

export const platform: Platform = {
  isFirstProcess: () => true,
  defaultMemory: () => 2 ** 30,
  files: noFiles,
  terminal: noTerminal,
  note: (line) => console.info(line),
}
