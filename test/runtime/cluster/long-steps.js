// Run by each rank: two long steps, and a third that never ends.
import { readFileSync, writeSync } from 'node:fs'
import { run } from 'ketgraph'

const [spec, out] = process.argv.slice(2)
function callback(step) {
  if (step === 2) writeSync(1, 'in the third step\n')
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, [0, 2000, Infinity][step])
}
await run(JSON.parse(readFileSync(spec, 'utf8')), { device: 'js', out, callback, steps: 3, showProgress: false })
