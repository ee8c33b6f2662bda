/**
 * Where the chains of a derived state start. That depends on the two states alone, never on what has been estimated so
 * far: chains that go on start at the end of the earlier state's samples, which are drawn for the purpose if need be.
 */

/** A line of states takes new chains this often, so that none waits for, or holds on to, more ancestors than this. */
const MOST_GENERATIONS = 256

/** A change of more than this share of the parameters' norm leaves the old chains no better than new ones. */
const LARGEST_STEP = 0.5

/** Whether chains go on from one vector of parameters to another, when they have done so `generations` times already. */
export function chainsGoOn(from: Float64Array, to: Float64Array, generations: number): boolean {
  let [change, norm] = [0, 0]
  for (let i = 0; i < from.length; i++) {
    change += (to[i] - from[i]) ** 2
    norm += from[i] ** 2
  }
  return generations < MOST_GENERATIONS && change <= LARGEST_STEP ** 2 * norm
}
