/** The platform under Node. */
import { totalmem } from 'node:os'
import { groupMemory } from './control-groups.ts'
import { findLauncher } from './launcher.ts'
import { nodeFiles } from './node-files.ts'
import { nodeTerminal } from './node-terminal.ts'
import type { Platform } from './platform.ts'

export const platform: Platform = {
  isFirstProcess: () => !findLauncher(process.env)?.rank,
  // The budget is half of the machine's memory, or of the limit on this container or job.
  defaultMemory: () => Math.min(totalmem(), process.constrainedMemory() || Infinity, groupMemory()) / 2,
  files: nodeFiles,
  terminal: nodeTerminal,
  note: (line) => void process.stderr.write(`${line}\n`),
}
