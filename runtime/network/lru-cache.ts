/** A cache of loaded kernels. A script may measure ever new operators, so the least recently used kernels are freed. */

/** The memory that a loaded kernel is assumed to take, beside its arrays. */
const KERNEL_BYTES = 2 ** 17
/** This many kernels are kept whatever their size: those of an operator, its adjoint and the model. */
const ALWAYS_KEPT = 3
/** No more kernels than this are kept, whatever the budget. */
const MOST_KEPT = 256

export class LruCache<Key, Item extends { free(): void }> {
  /** The entries are in the order of their last use. */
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

  /** Frees entries until the rest fit. No entry may be in use meanwhile. */
  evict(): void {
    for (const [key, { loading, bytes }] of this.entries) {
      if (this.entries.size <= (this.bytes <= this.room ? MOST_KEPT : ALWAYS_KEPT)) return
      this.entries.delete(key)
      this.bytes -= bytes + KERNEL_BYTES
      // A kernel that failed to load has reported the error to its caller, and has nothing to free.
      loading.then((item) => item.free()).catch(() => {})
    }
  }
}
