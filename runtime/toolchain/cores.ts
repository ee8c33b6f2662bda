/** How many threads a process should run: its affinity, within its share of what a container or a job was given. */
import { availableParallelism, cpus } from 'node:os'
import { groupCores } from '../platform/control-groups.ts'

/** A launcher that binds ranks has divided the cores already, so the affinity is not divided again. */
export function usableCores(ranksOnNode = 1): number {
  const machine = ranksOnNode > 1 ? cpus().length || availableParallelism() : Infinity
  const share = Math.floor(Math.min(groupCores(), machine) / ranksOnNode)
  return Math.max(1, Math.min(availableParallelism(), share))
}
