#!/usr/bin/env bash
# Follows a time-lapse series: sbatch jobs/series.slurm CONFIG FOLDER [--set KEY=VALUE]...
#
# Submit it again whenever surveys arrive: it takes only the new ones. Jobs of one name wait for each other, so give
# each site its own --job-name.
#SBATCH --job-name=ohmen-series
#SBATCH --dependency=singleton
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# SLURM runs a copy of this file. It knows the original's path, which it prints with the arguments.
command=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
exec bash "$(dirname "${command%%.slurm*}")/invert.slurm" "$@"
