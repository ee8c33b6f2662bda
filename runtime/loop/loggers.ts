/** Where the log of a run goes. Under MPI, only the first rank's loggers are called. */
import { platform } from '#platform'
import { boolean, make, struct, text } from '../../dsl/base/codec.ts'
import { History, type Log, type LogEntry } from '../files/log.ts'
import { encodeWeights } from '../files/mpack.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import { checkPrefix, WriteTimer } from './output.ts'

export interface Logger {
  /** Is called before the first step of a run. */
  start?(): void | Promise<void>
  /** The entry and the state are those before the step's update. */
  log(step: number, entry: LogEntry, state: VariationalState): void | Promise<void>
  /** Is called after the last step of a run, with the final state. */
  flush?(state: VariationalState): void | Promise<void>
}

/** Keeps the log in `data`, by column, as a `.log` file does. */
function memory(): Logger & { readonly data: Log } {
  const history = new History()
  return {
    log: (step, entry) => history.add(step, entry),
    get data() {
      return history.toJSON()
    },
  }
}

const JsonOptions = struct({ prefix: text }, { overwrite: boolean, saveParams: boolean })

/** Writes PREFIX.log and PREFIX.mpack, with no checkpoint. */
function json(prefix: string, options?: { readonly overwrite?: boolean; readonly saveParams?: boolean }): Logger {
  const { overwrite = false, saveParams = true } = make(JsonOptions, { ...options, prefix })
  const [history, timer] = [new History(), new WriteTimer()]
  let claimed = false
  const flush = (state: VariationalState): Promise<void> =>
    timer.time(async () => {
      const { layout, vector } = state as DrivenState
      await platform.files.write(`${prefix}.log`, JSON.stringify(history))
      if (saveParams) await platform.files.write(`${prefix}.mpack`, encodeWeights(layout, vector))
    })
  return {
    async start() {
      await checkPrefix(prefix, saveParams ? ['log', 'mpack'] : ['log'], overwrite || claimed)
      claimed = true
    },
    async log(step, entry, state) {
      history.add(step, entry)
      if (timer.due) await flush(state)
    },
    flush,
  }
}

export const logger = Object.freeze({ json, memory })
