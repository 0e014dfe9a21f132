#!/usr/bin/env bash
# Run a study as a Slurm job array, with a merge job that waits for it.
#
#     bash slurm.sh STUDY OUT.h5 SHARDS [INDICES] [-- SBATCH OPTIONS]
#
# INDICES, such as 3,17-19, resubmits only those shards; `fastfarima status` prints them.
# Options after -- go to both jobs and override the ones below, e.g. -- --time=8:00:00 -p long
set -euo pipefail

usage="usage: bash slurm.sh STUDY OUT.h5 SHARDS [INDICES] [-- SBATCH OPTIONS]"
study=${1:?$usage} out=${2:?$usage} shards=${3:?$usage}
shift 3
[[ $shards =~ ^[1-9][0-9]*$ ]] || { echo "SHARDS must be a whole number; $usage" >&2; exit 2; }
indices=0-$((shards - 1))
if [[ $# -gt 0 && $1 != -- ]]; then indices=$1; shift; fi
if [[ $# -gt 0 ]]; then shift; fi
common=(--parsable --cpus-per-task=1 --mem=1G --time=1:00:00 "$@")

# SIGUSR1 a minute before the time limit lets a shard store its work; exec passes it on.
array=$(sbatch --job-name=fastfarima --array="$indices" --signal=B:USR1@60 "${common[@]}" \
    /dev/stdin "$study" "$out" "$shards" <<'JOB'
#!/usr/bin/env bash
exec fastfarima run "$1" -o "$2" --shard "$SLURM_ARRAY_TASK_ID/$3"
JOB
)

# afterany, not afterok: if shards are missing, the merge's log says which.
merge=$(sbatch --job-name=fastfarima-merge --dependency="afterany:${array%%;*}" "${common[@]}" \
    /dev/stdin "$out" <<'JOB'
#!/usr/bin/env bash
exec fastfarima merge "$1"
JOB
)
echo "submitted array job $array and merge job $merge"
