/** The one way to own a device, a lock or an open file. */
import * as TE from 'fp-ts/lib/TaskEither.js'

const task = <A>(work: () => Promise<A>): TE.TaskEither<unknown, A> => TE.tryCatch(work, (error) => error)

/** Acquires a resource, uses it, and closes it whatever happens. */
export function bracket<R extends { close(): void | Promise<void> }, A>(
  acquire: () => Promise<R>,
  use: (resource: R) => Promise<A>,
): Promise<A> {
  const outcome = TE.bracket(
    task(acquire),
    (resource) => task(() => use(resource)),
    (resource) => task(async () => resource.close()),
  )
  return TE.getOrElse<unknown, A>((error) => () => Promise.reject(error))(outcome)()
}
