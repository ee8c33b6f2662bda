/** Notes on a device and its limits. A script that opens many states prints each note once, and only on rank 0. */
import { platform } from '#platform'

const said = new Set<string>()

export function sayOnce(line: string): void {
  if (!said.has(line) && platform.isFirstProcess()) platform.note(line)
  said.add(line)
}
