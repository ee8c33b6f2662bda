/** What differs between Node and a browser. The import `#platform` gives one or the other, by the `node` condition. */
import type { FileSystem } from './file-system.ts'
import type { Terminal } from './terminal.ts'

export interface Platform {
  /** This is false in every process of an MPI launch but the first. */
  isFirstProcess(): boolean
  /** The memory budget, in bytes, when the user gives none. */
  defaultMemory(): number
  readonly files: FileSystem
  readonly terminal: Terminal
  /** Writes a line for people, on standard error or the console. */
  note(line: string): void
}
