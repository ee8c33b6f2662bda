/**
 * A digest of plain data. Equal values have equal digests, whatever the order of their keys. Each shared part is read
 * once and nothing recurses, so an expression may have any depth. Checkpoints store digests, so this function must
 * never change. It is no cryptographic hash.
 */

const isBranch = (value: unknown): value is object => typeof value === 'object' && value !== null

/** Four multiplicative hashes, 128 bits in all. */
function digest(text: string): string {
  const primes = [0x9e3779b1, 0x85ebca77, 0xc2b2ae3d, 0x27d4eb2f]
  return primes
    .map((prime) => {
      let hash = prime
      for (let i = 0; i < text.length; i++) {
        hash = Math.imul(hash ^ text.charCodeAt(i), prime)
        hash ^= hash >>> 15
      }
      return (hash >>> 0).toString(16).padStart(8, '0')
    })
    .join('')
}

export function fingerprint(value: unknown): string {
  const known = new Map<object, string>()
  const show = (part: unknown): string => (isBranch(part) ? `#${known.get(part)}` : JSON.stringify(part ?? null))
  const pending = isBranch(value) ? [value] : []
  while (pending.length > 0) {
    const node = pending[pending.length - 1]
    const waiting = pending.length
    if (!known.has(node))
      for (const part of Object.values(node)) if (isBranch(part) && !known.has(part)) pending.push(part)
    if (pending.length > waiting) continue
    pending.pop()
    if (known.has(node)) continue
    const parts = Array.isArray(node)
      ? node.map(show)
      : Object.entries(node)
          .map(([key, part]) => `${JSON.stringify(key)}:${show(part)}`)
          .sort()
    known.set(node, digest(`${Array.isArray(node) ? '[' : '{'}${parts.join()}`))
  }
  return digest(show(value))
}
