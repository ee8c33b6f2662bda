/** Work that is done in a worker, so that the page stays responsive whatever the spec asks. */
import type { Replies, Reply, Request } from './messages.ts'

export type Listeners = { readonly [K in keyof Replies]?: (reply: Replies[K]) => void }

const lastReplies: ReadonlyArray<keyof Replies> = ['inspected', 'diagonalised', 'finished', 'failed']

/** Does one job at a time. A new one replaces any that is still going. */
export class Jobs {
  private worker: Worker | undefined
  busy = false

  start(request: Request, listeners: Listeners): void {
    if (this.busy) this.terminate()
    const worker = (this.worker ??= new Worker('worker.js', { type: 'module' }))
    worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if (lastReplies.includes(data.kind)) this.busy = false
      ;(listeners[data.kind] as ((reply: Reply) => void) | undefined)?.(data)
    }
    worker.onerror = ({ message }) => {
      this.terminate()
      listeners.failed?.({
        message:
          message ?? 'The worker did not start. Check that the server of this page is still running, and reload.',
      })
    }
    this.busy = true
    worker.postMessage(request)
  }

  /** Asks the job to end, and to give what it has. */
  stop(): void {
    this.worker?.postMessage({ kind: 'stop' } satisfies Request)
  }

  terminate(): void {
    if (this.worker) this.worker.onmessage = null
    this.worker?.terminate()
    this.worker = undefined
    this.busy = false
  }
}
