#!/bin/bash
# One calculation on several nodes:  sbatch examples/slurm.sh SPEC PREFIX
# Submit it again with the same arguments to go on where it stopped, on any number of nodes.
#SBATCH --job-name=ketgraph
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=32
#SBATCH --mem=64G
#SBATCH --time=12:00:00
# Two minutes before the limit, the run finishes its step and saves.
#SBATCH --signal=TERM@120
set -euo pipefail

# The names differ from site to site. The MPI must be one that srun can start: see `srun --mpi=list`.
module load nodejs gcc openmpi

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit \
  ketgraph run "$1" --out "$2" --resume --device native --threads "$SLURM_CPUS_PER_TASK"
