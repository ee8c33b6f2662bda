/** What an MPI launcher says in the environment of the processes that it starts. */

export interface Launcher {
  readonly name: string
  readonly rank: number
  readonly size: number
  /** The name that Debian gives its compiler where several MPIs are installed, and a macro of its mpi.h. */
  readonly family?: { readonly compiler: string; readonly macro: string }
}

/**
 * The first launcher whose variables are set counts, since mpirun may run inside a Slurm job. Only `srun` starts a step: a batch script
 * has the job's variables too, and what it runs directly is one process.
 */
const launchers = [
  {
    name: 'Open MPI',
    rank: 'OMPI_COMM_WORLD_RANK',
    size: 'OMPI_COMM_WORLD_SIZE',
    family: { compiler: 'mpicc.openmpi', macro: 'OPEN_MPI' },
  },
  { name: 'A PMI launcher', rank: 'PMI_RANK', size: 'PMI_SIZE', family: { compiler: 'mpicc.mpich', macro: 'MPICH' } },
  { name: 'MVAPICH', rank: 'MV2_COMM_WORLD_RANK', size: 'MV2_COMM_WORLD_SIZE' },
  { name: 'Slurm', rank: 'SLURM_PROCID', size: 'SLURM_STEP_NUM_TASKS' },
] as const

/** Gives undefined for a process that runs alone, as every process does with `KETGRAPH_MPI=0`. */
export function findLauncher(environment: Readonly<Record<string, string | undefined>>): Launcher | undefined {
  const found = launchers.find(({ size }) => environment[size] !== undefined)
  const size = Number(found && environment[found.size])
  if (!found || !(size > 1) || environment.KETGRAPH_MPI === '0') return undefined
  return { ...found, size, rank: Number(environment[found.rank] ?? 0) }
}
