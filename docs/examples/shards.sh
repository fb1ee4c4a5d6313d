#!/usr/bin/env bash
# One run from several machines, with GNU parallel over ssh:
#   shards.sh hosts.txt URL [options of the run]
# hosts.txt has one ssh login a line. Each machine needs `lobster`, rsync and a synchronised clock.
# The shards' reports, and the merged run.json and run.html, are left in the working folder.
set -euo pipefail

hosts=$1
shift
lobster=${LOBSTER:-lobster}
count=$(grep --count '^[^#]' "$hosts")
shards=()
for ((number = 1; number <= count; number++)); do shards+=("shard-$number.json"); done
rm -f "${shards[@]}"

# One crawl serves every shard.
"$lobster" "$@" --dry-run --output plan.json >/dev/null
start=$(date --utc --date "+${LEAD_SECONDS:-15} seconds" +%Y-%m-%dT%H:%M:%SZ)

# A shard that misses a target exits with 1. It is the merged run that is judged.
seq "$count" | parallel --quote --sshloginfile "$hosts" --jobs 1 --workdir ... --transferfile plan.json \
  --return 'shard-{}.json' --cleanup \
  "$lobster" "$@" --from plan.json --shard "{}/$count" --start-at "$start" --quiet --output 'shard-{}.json' || true

"$lobster" merge "${shards[@]}" --output run.json
