#!/bin/bash
# A 2-D run on 64 ranks of 4 threads. If it runs out of time, submit it again: it resumes.
# This script has not been run on a cluster.
#SBATCH --job-name=parawave
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=4
#SBATCH --time=02:00:00

# A block of one slice a rank. The threads share each step.
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" parawave run \
  --initial turbulence --dims 2 --grid 256 --epsilon 0.1 --viscosity 1e-6 \
  --t-end 64 --coarse-step 0.1 --fine-step 2e-5 \
  --block "$SLURM_NTASKS" --threads "$SLURM_CPUS_PER_TASK" \
  --output run.nc --output-every 10 --checkpoint run.checkpoint --checkpoint-every 60 --resume
