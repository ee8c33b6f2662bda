/** On Windows a rename fails while a virus scanner or an indexer has either file open, which is seldom for long. */
import { rename } from 'node:fs/promises'
import { setTimeout } from 'node:timers/promises'

const HELD = ['EPERM', 'EACCES', 'EBUSY']
/** The waits between tries, in milliseconds: about ten seconds in all. */
const WAITS = [10, 20, 50, 100, 200, 500, 1000, 2000, 3000, 3000]

/** This serves on every system, since a disk that Windows shares fails in the same way. */
export async function renameWhenFree(from: string, to: string, waits = WAITS): Promise<void> {
  for (const milliseconds of waits)
    try {
      return await rename(from, to)
    } catch (error) {
      if (!HELD.includes((error as NodeJS.ErrnoException).code ?? '')) throw error
      await setTimeout(milliseconds)
    }
  return rename(from, to)
}
