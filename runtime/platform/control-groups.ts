/**
 * The limits that a container or a batch job sets through Linux's control groups, of version 1 or 2. A limit on any
 * group between the process's own and the root applies, and Slurm sets its limits two levels up. So the least counts.
 */
import { readFileSync } from 'node:fs'

/** A file's text, which is empty where there is no such file. */
export type Reader = (path: string) => string

export function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim()
  } catch {
    return ''
  }
}

const ROOT = '/sys/fs/cgroup'

/** The folders of the process's group and of those above it, for a controller of version 1, or for version 2 with ''. */
function groupsOf(read: Reader, controller: string): string[] {
  const has = (list = ''): boolean => list.split(',').includes(controller)
  const lines = read('/proc/self/cgroup').split('\n')
  const own = lines.map((line) => /^\d+:([^:]*):(.*)$/.exec(line)).find((match) => match && has(match[1]))?.[2] ?? ''
  const mounts = read('/proc/self/mountinfo')
    .split('\n')
    .map((line) => line.split(' - ').map((half) => half.split(' ')))
    .filter(([, system]) => (controller ? system?.[0] === 'cgroup' && has(system[2]) : system?.[0] === 'cgroup2'))
    .map(([fields]) => ({ top: fields[3], folder: fields[4] }))
  // A container may mount a group below the root, and its own path then starts with that group's.
  return [...mounts, { top: '/', folder: controller ? `${ROOT}/${controller}` : ROOT }].flatMap(({ top, folder }) => {
    const below = `${own}/`.startsWith(`${top}/`) ? own.slice(top.length) : own
    const names = below.split('/').filter(Boolean)
    return Array.from({ length: names.length + 1 }, (_, depth) => [folder, ...names.slice(0, depth)].join('/'))
  })
}

/** A group with no limit says "max" or −1, or has no such file. */
const least = (limits: readonly number[]): number => Math.min(...limits.filter((limit) => limit > 0))

/** The bytes that the process's groups allow. Above `memory.high` a process is not killed, but all but stopped. */
export function groupMemory(read: Reader = readText): number {
  const files = [
    ...groupsOf(read, '').flatMap((group) => [`${group}/memory.max`, `${group}/memory.high`]),
    ...groupsOf(read, 'memory').map((group) => `${group}/memory.limit_in_bytes`),
  ]
  return least(files.map((file) => Number(read(file))))
}

/** The length of a list such as "0-3,8". */
const listed = (list: string): number =>
  list.split(',').reduce((count, range) => {
    const [first, last = first] = range.split('-').map((number) => parseInt(number))
    return count + last - first + 1
  }, 0)

/** The cores that the process's groups allow, by a quota of time or by a set. */
export function groupCores(read: Reader = readText): number {
  const groups = groupsOf(read, '')
  const quotas = [
    ...groups.map((group) => read(`${group}/cpu.max`).split(' ')),
    ...groupsOf(read, 'cpu').map((group) => ['quota', 'period'].map((name) => read(`${group}/cpu.cfs_${name}_us`))),
  ]
  return least([
    ...quotas.map(([quota, period]) => Math.ceil(Number(quota) / Number(period))),
    ...groups.map((group) => listed(read(`${group}/cpuset.cpus.effective`))),
    ...groupsOf(read, 'cpuset').map((group) => listed(read(`${group}/cpuset.cpus`))),
  ])
}
