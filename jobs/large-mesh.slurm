#!/usr/bin/env bash
# Inverts on a mesh of millions of cells: sbatch jobs/large-mesh.slurm CONFIG FOLDER [--set KEY=VALUE]...
#
# Memory is the limit here, so it takes all of each node's for a few tasks. Tasks that solve alone finish the most
# models, and a group of parallel.ranks_per_solve finishes each one sooner. Set that key if groups are needed, so that the
# ensemble is sized to the groups and not to the tasks. Build the mesh beforehand, with `ohmen mesh`.
#SBATCH --job-name=ohmen-large
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=16
#SBATCH --mem=0
#SBATCH --exclusive
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# SLURM runs a copy of this file. It knows the original's path, which it prints with the arguments.
command=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
exec bash "$(dirname "${command%%.slurm*}")/invert.slurm" "$@"
