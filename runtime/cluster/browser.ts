/** `#cluster` in a browser, where there is no MPI. Under Node it is `mpi.ts`. */
import { alone, type Collectives } from './collectives.ts'

export const openCollectives = async (): Promise<Collectives> => alone
