#!/bin/bash
# Submits one gpusim command as an array of shards, and a last job that assembles the result:
#
#   ./array.sh 16 sweep case.toml -o results
#
# Both use job.sbatch, which must lie beside this file. After a failure, submit the same line again.

set -eu

if (($# < 2)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 SHARDS run|resume|sweep ARGUMENTS..." >&2
    exit 2
fi
shards=$1
shift
template=$(dirname "$0")/job.sbatch

# --parsable prints NUMBER or NUMBER;CLUSTER.
array=$(sbatch --parsable --array="0-$((shards - 1))" "$template" "$@")
array=${array%%;*}
# afterany, because the last job also computes whatever a failed shard has left.
last=$(sbatch --parsable --dependency="afterany:$array" "$template" "$@")
echo "Submitted $shards shards as job $array, and their assembly as job ${last%%;*}."
