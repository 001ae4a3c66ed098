#!/usr/bin/env bash
# fuzz.sh [SECONDS] [TARGET...]: runs the fuzz targets side by side, under both sanitizers.
set -euo pipefail

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
# shellcheck source=scripts/setup.sh
. "$root/scripts/setup.sh"

build=$root/build/fuzz
seeds=$root/tests/fuzz/corpus
seconds=600
if [[ ${1-} =~ ^[0-9]+$ ]]; then
    seconds=$1
    shift
fi
targets=("$@")
if [[ $# -eq 0 ]]; then
    mapfile -t targets < <(basename -a "$seeds"/*)
fi

install_packages build fuzz
configure "$build" -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Fuzz -DCMAKE_C_FLAGS_FUZZ='-O1 -g' \
    -DCAPUTO_FUZZ=ON -DCAPUTO_SANITIZE=ON -DCAPUTO_CUDA=OFF -DCAPUTO_MPI=OFF
compile "$build" "${targets[@]/#/fuzz_}"

# What the fuzzer learns stays under build/, for the next run to go on from.
declare -A jobs
trap 'kill "${jobs[@]}"' INT TERM
for target in "${targets[@]}"; do
    mkdir -p "$build/corpus/$target"
    "$build/tests/fuzz/fuzz_$target" "$build/corpus/$target" "$seeds/$target" \
        -max_total_time="$seconds" -max_len=4096 -timeout=60 -print_final_stats=1 \
        -artifact_prefix="$build/$target-" 2>"$build/$target.log" &
    jobs[$target]=$!
done
status=0
for target in "${targets[@]}"; do
    verdict="nothing found"
    if ! wait "${jobs[$target]}"; then
        verdict="FAILED: see $build/$target.log, and add the input to $seeds/$target"
        status=1
    fi
    executions=$(sed -n 's/^stat::number_of_executed_units: *//p' "$build/$target.log")
    printf '%-12s %9s executions, %s\n' "$target" "$executions" "$verdict"
done
exit $status
