/** What the runtime asks of a disk. Every failure is one of our errors, and names the file. */
import { fail } from '../../dsl/base/error.ts'

export interface Lock {
  /** Fails if the lock has passed to another run. */
  check(): void
  release(): void
}

export interface FileSystem {
  /** Refuses a file of more than `limit` bytes before reading it. */
  read(path: string, limit: number): Promise<Uint8Array>
  /** Reads at once a file that a spec names. A relative path starts at the folder of `other`, if that is given. */
  readBeside(path: string, other: string | undefined, limit: number): Uint8Array
  /** The path that a file names, where a relative one starts at that file's folder. */
  beside(path: string, other: string): string
  /** The place that a path leads to, through any links to its folder. */
  absolute(path: string): string
  exists(path: string): Promise<boolean>
  /** Makes the folders above a path, and checks that a file can be written there. */
  prepare(path: string): Promise<void>
  /** A write is atomic and durable: whatever happens, the path holds either what it held or all of `content`. */
  write(path: string, content: Uint8Array | string): Promise<void>
  /** Fails if a process that is known to be running holds the lock at this path. */
  checkUnlocked(path: string): Promise<void>
  /** Takes the lock at this path, or fails as `checkUnlocked` does. */
  lock(path: string): Promise<Lock>
}

const refuse = async (path: string): Promise<never> =>
  fail(
    'usage',
    `a browser has no file ${path}`,
    'Pass bytes in place of a path, and take the log and weights from the result',
  )

/** The file system of a browser. */
export const noFiles: FileSystem = {
  read: refuse,
  readBeside: (path) => fail('usage', `a browser has no file ${path}`, "Give the file's contents as text"),
  beside: (path) => path,
  absolute: (path) => path,
  exists: refuse,
  prepare: refuse,
  write: refuse,
  checkUnlocked: refuse,
  lock: refuse,
}
