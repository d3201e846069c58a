#!/bin/bash
# Runs one gpusim command, however many time limits it takes. From the environment that has gpusim:
#
#   sbatch job.sbatch sweep case.toml -o results
#
# Two minutes before the limit Slurm sends USR1. gpusim saves and exits with 75, and the job requeues itself.
# In a job array, which array.sh submits, each element computes one shard.
#
# Set the resources for your site. For a CPU node, drop --gres and raise --cpus-per-task.
# gpusim keeps its batch within --mem. With less it still runs, but may not fill a GPU.
#SBATCH --job-name=gpusim
#SBATCH --time=04:00:00
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=32G
#SBATCH --gres=gpu:1
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -u

job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    set -- "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
    # One element has the array's own number, which alone would requeue them all.
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi

# The warning goes to job steps only, hence srun. Some releases of it do not inherit the cores.
# Leave TERM untrapped: scancel must end this shell before it can requeue.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" gpusim "$@"
status=$?

if ((status == 75)); then
    scontrol requeue "$job"
fi
exit "$status"
