/** What an MPI launcher says in the environment of the processes that it starts. */
import { readText, type Reader } from './control-groups.ts'

type Environment = Readonly<Record<string, string | undefined>>

export interface Launcher {
  readonly name: string
  readonly rank: number
  readonly size: number
  /** Whether the other processes may not exist: Slurm's variables are also inherited by all that its first task starts. */
  readonly doubtful: boolean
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

/**
 * `srun -n 8 --pty bash` gives one shell the variables of the first of eight tasks. An `srun` in that shell passes
 * SLURM_PTY_PORT on to real ranks, so the task itself is looked at: that shell has a terminal, and no script to run.
 */
function inInteractiveShell(
  { SLURM_TASK_PID: task, SLURM_PROCID, SLURM_PTY_PORT }: Environment,
  read: Reader,
): boolean {
  if (Number(SLURM_PROCID ?? 0) > 0 || Number(task) === process.pid) return false
  const terminal = task && read(`/proc/${task}/stat`).split(') ').at(-1)?.split(' ')[4]
  if (!terminal) return SLURM_PTY_PORT !== undefined
  const words = read(`/proc/${task}/cmdline`).split('\0').filter(Boolean)
  return terminal !== '0' && words.slice(1).every((word) => word.startsWith('-'))
}

/** Gives undefined for a process that runs alone, as every process does with `KETGRAPH_MPI=0`. */
export function findLauncher(environment: Environment, read: Reader = readText): Launcher | undefined {
  const found = launchers.find(({ size }) => environment[size] !== undefined)
  const size = Number(found && environment[found.size])
  if (!found || !(size > 1) || environment.KETGRAPH_MPI === '0') return undefined
  const rank = Number(environment[found.rank] ?? 0)
  // Both srun and MPICH's mpiexec set PMI_SIZE, and only mpiexec sets MPI_LOCALNRANKS.
  const bySlurm = found.name === 'Slurm' || (found.size === 'PMI_SIZE' && !environment.MPI_LOCALNRANKS)
  if (bySlurm && rank === 0 && inInteractiveShell(environment, read)) return undefined
  const doubtful = found.name === 'Slurm' && rank === 0 && Number(environment.SLURM_TASK_PID) !== process.pid
  return { ...found, size, rank, doubtful }
}
