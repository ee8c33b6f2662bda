/**
 * A lock is a file that names the process which holds it. A lock counts only while that process is known to be running,
 * so a killed run never blocks another. A process on another machine cannot be checked: it loses the lock, and finds
 * that out before its next write.
 */
import { randomUUID } from 'node:crypto'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { fail } from '../../dsl/base/error.ts'
import type { Lock } from './file-system.ts'

function textOf(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return undefined
  }
}

/** A process's start time, which tells it from others with its ID; 'alive' without /proc; undefined if it has ended. */
function startOf(pid: number): string | undefined {
  const fields = textOf(`/proc/${pid}/stat`)?.split(') ').at(-1)?.split(' ')
  if (fields) return /[ZX]/.test(fields[0]) ? undefined : fields[19]
  try {
    process.kill(pid, 0)
    return 'alive'
  } catch {
    return undefined
  }
}

/** This process's locks, by their text. Any that are left at exit, as after a signal, are released then. */
const held = new Map<string, Lock>()
const releaseAll = (): void => held.forEach((lock) => lock.release())

export function checkUnlocked(path: string): void {
  const text = textOf(path) ?? ''
  const [host, pid, start = ''] = text.split('\n')
  // A container that is started again may give this process the ID and the start time of the one that was killed.
  const inOtherProcess = host === hostname() && Number(pid) > 0 && Number(pid) !== process.pid
  if (inOtherProcess ? startOf(Number(pid)) === start : held.has(text))
    fail(
      'file',
      `another run, in process ${pid}, is writing under this prefix`,
      `Wait for it, or give another --out. If that process is no run, remove ${path}`,
    )
}

export function takeLock(path: string): Lock {
  const own = [hostname(), process.pid, startOf(process.pid), randomUUID(), ''].join('\n')
  checkUnlocked(path)
  writeFileSync(path, own)
  const lock: Lock = {
    check() {
      if (textOf(path) !== own)
        fail(
          'storage',
          `${path} was taken by another run or removed, so this run ends without writing`,
          'Give each run its own --out. The files written before are whole',
        )
    },
    release() {
      if (held.delete(own) && held.size === 0) process.off('exit', releaseAll)
      try {
        if (textOf(path) === own) rmSync(path)
      } catch {
        // A lock that stays behind blocks nobody once this process has ended.
      }
    },
  }
  if (held.size === 0) process.on('exit', releaseAll)
  held.set(own, lock)
  return lock
}
