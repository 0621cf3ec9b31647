#!/usr/bin/env bash
# Inverts a survey with an ensemble: sbatch jobs/invert.slurm CONFIG FOLDER [--set KEY=VALUE]...
# Before its time is up the job stops at a checkpoint and requeues itself, until the run is finished.
# The other scripts here ask for other resources, and then run this one.
#
# Unless the config gives its sizes, the ensemble grows to fill the tasks. `ohmen check --fill-ranks` estimates the memory.
#SBATCH --job-name=ohmen
#SBATCH --ntasks=60
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

config=${1:?usage: sbatch SCRIPT CONFIG FOLDER}
out=${2:?usage: sbatch SCRIPT CONFIG FOLDER}
ohmen=${OHMEN:-target/release/ohmen}
# Seconds that ohmen leaves unused. Halfway through them, a step that overruns is cut off.
margin=${OHMEN_MARGIN:-60}

# Load here the modules that ohmen was built with.

# The first task to exit with 75 would have the others killed, so it removes this file instead.
unpaused=$(mktemp)
trap 'rm -f "$unpaused"' EXIT
# shellcheck disable=SC2016
task='"${@:2}" || { status=$?; ((status == 75)) && rm -f "$1" || exit "$status"; }'
launch=(srun --kill-on-bad-exit=1 bash -c "$task" ohmen "$unpaused" "$ohmen" invert "$config" --out "$out" --resume --fill-ranks
  "${@:3}")

# In an array, one task's own number is that of the whole.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
limit=$(squeue --noheader --jobs "$job" --format %L) || true
if [[ $limit =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
  part=("${BASH_REMATCH[@]}")
  left=$((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
  walltime=$((left > margin ? left - margin : 0))
  printf -v clock '%d:%02d:%02d' $((walltime / 3600)) $((walltime / 60 % 60)) $((walltime % 60))
  launch=(timeout $(((left + walltime) / 2)) "${launch[@]}" --walltime "$clock")
elif [[ $limit != UNLIMITED ]]; then
  echo "warning: squeue did not tell the time left; if it runs out, submit this job again" >&2
fi

stamp() { stat --format '%i %y' "$out/checkpoint.h5" 2> /dev/null || true; }
before=$(stamp)
status=0
"${launch[@]}" || status=$?
if ((status == 0)) && [[ ! -e $unpaused ]]; then
  status=75
fi
if ((status == 124)) && [[ $(stamp) == "$before" ]]; then
  echo "error: no step of this run fits in the job's time; raise --time, or add ranks" >&2
elif ((status == 75 || status == 124)); then
  scontrol requeue "$job"
fi
exit "$status"
