/** Loaded kernels by what they compute. A script may measure ever new operators, so those unused for longest are freed. */

/** What a loaded kernel is taken to weigh, beside its arrays. */
const KERNEL_BYTES = 2 ** 17
/** So many are kept whatever they weigh: an operator, its adjoint and the model. */
const ALWAYS_KEPT = 3

export class Shelf<Key, Item extends { free(): void }> {
  /** In the order of their last use. */
  private readonly entries = new Map<Key, { readonly loading: Promise<Item>; readonly bytes: number }>()
  private bytes = 0

  constructor(private readonly room: number) {}

  get(key: Key, load: () => { readonly loading: Promise<Item>; readonly bytes: number }): Promise<Item> {
    const known = this.entries.get(key)
    const entry = known ?? load()
    if (!known) this.bytes += entry.bytes + KERNEL_BYTES
    this.entries.delete(key)
    this.entries.set(key, entry)
    return entry.loading
  }

  /** Call this only while no item is in use. */
  tidy(): void {
    for (const [key, { loading, bytes }] of this.entries) {
      if (this.bytes <= this.room || this.entries.size <= ALWAYS_KEPT) return
      this.entries.delete(key)
      this.bytes -= bytes + KERNEL_BYTES
      // One that failed to load has told its caller so, and has nothing to free.
      loading.then((item) => item.free()).catch(() => {})
    }
  }
}
