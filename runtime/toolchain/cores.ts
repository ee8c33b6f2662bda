/** How many threads a process should run: its affinity, within its share of what a container or a job was given. */
import { readFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { unlessRefused } from './cache.ts'

/** A file's text, which is empty where there is no such file. */
type Reader = (path: string) => string

const readText: Reader = (path) => unlessRefused(() => readFileSync(path, 'utf8').trim()) ?? ''

/** The length of a list such as "0-3,8". */
const listed = (list: string): number =>
  list.split(',').reduce((count, range) => {
    const [first, last = first] = range.split('-').map((number) => parseInt(number))
    return count + last - first + 1
  }, 0)

/** The tightest limit of the process's control group and those above it. Only Linux has them. */
export function groupCores(read: Reader): number {
  const root = '/sys/fs/cgroup'
  const path = /^0::(.*)$/m.exec(read('/proc/self/cgroup'))?.[1].split('/') ?? ['']
  const groups = path.map((_, depth) => root + path.slice(0, depth + 1).join('/'))
  const quotas = [
    ...groups.map((group) => read(`${group}/cpu.max`).split(' ')),
    ['quota', 'period'].map((name) => read(`${root}/cpu/cpu.cfs_${name}_us`)),
  ]
  const limits = [
    ...quotas.map(([quota, period]) => Math.ceil(Number(quota) / Number(period))),
    ...groups.map((group) => listed(read(`${group}/cpuset.cpus.effective`))),
  ]
  return Math.min(...limits.filter((limit) => limit > 0))
}

/** A launcher that binds ranks has divided the cores already, so the affinity is not divided again. */
export function usableCores(ranksOnNode = 1): number {
  const machine = ranksOnNode > 1 ? cpus().length || availableParallelism() : Infinity
  const share = Math.floor(Math.min(groupCores(readText), machine) / ranksOnNode)
  return Math.max(1, Math.min(availableParallelism(), share))
}
