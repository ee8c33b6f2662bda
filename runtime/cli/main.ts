#!/usr/bin/env node
/** The `ketgraph` command. Its exit status is 0, 2 for bad input, or 1 for a run that failed. */
import { setTimeout } from 'node:timers/promises'
import { CommanderError } from 'commander'
import { joinedRanks } from '#cluster'
import { platform } from '#platform'
import { KetgraphError } from '../../dsl/base/error.ts'
import { program } from './program.ts'

/** Other ranks wait this many milliseconds for the first to end them, so that an error which all meet is printed once. */
const WAIT_FOR_FIRST_RANK = 2000

async function reportError(error: unknown): Promise<void> {
  if (error instanceof CommanderError) return void (process.exitCode = error.exitCode === 0 ? 0 : 2)
  const ranks = await joinedRanks()
  if (ranks.rank > 0) await setTimeout(WAIT_FOR_FIRST_RANK)
  const known = error instanceof KetgraphError
  const message = known
    ? error.message
    : `a fault in ketgraph itself. Please report it.\n${(error as Error)?.stack ?? error}`
  platform.note(`error${ranks.rank > 0 ? ` on rank ${ranks.rank}` : ''}: ${message}`)
  process.exitCode = known && error.badInput ? 2 : 1
  if (ranks.size > 1) ranks.abort(process.exitCode)
}

// A reader that has gone, such as `head` or a closed terminal, is no reason to lose a run.
process.stderr.on('error', () => {})
process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
  if (code !== 'EPIPE')
    void reportError(new KetgraphError('storage', `cannot print the result: ${message}`, 'Check the disk'))
})

await program(({ json, text, status = 0 }, asJson) => {
  if (!platform.isFirstProcess()) return
  process.stdout.write(`${asJson ? JSON.stringify(json) : text}\n`)
  process.exitCode = status
})
  .parseAsync()
  .catch(reportError)
