/** Notes on a device and its limits. A script that opens many states hears each once, and only from rank 0. */
import { platform } from '#platform'

const said = new Set<string>()

export async function sayOnce(line: string): Promise<void> {
  if (said.has(line)) return
  said.add(line)
  const collectives = await platform.collectives().catch(() => undefined)
  if (collectives?.rank === 0) platform.note(line)
}
