#!/usr/bin/env bash
# install.sh prefix|deb|fetch_content BUILD
# Takes the product out of the checkout in one of the three ways, and trains with it there.
set -euxo pipefail

source=$(readlink -f "$(dirname "$0")/../..")
build=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset CAPUTO_CUDA_MODULE CAPUTO_MPI_MODULE LD_LIBRARY_PATH

program_trains() {
    seq 100 | awk '{ print $1 % 2 "," $1 % 2 * 4 "." $1 ",0." $1 }' >samples.csv
    "$1" train --data samples.csv --batch 10 --epochs 20 --device cpu --threads 1 --json >result
    grep -Eq '"accuracy": ?1(\.0)?,' result
}

finds_table() {
    "$1" reproduce table3 --repeats 1 --iterations 10 --threads 1 --json >result
    grep -q 'share/caputo/tables/restricted-mlp-mnist.csv, whose 9990 designs' result
}

# finds_module PREFIX cuda|mpi
finds_module() {
    LD_DEBUG=files "$1/bin/caputo" --version >version 2>loaded
    grep -q "init: $1/.*libcaputo_$2.so" loaded
}

# stands_without_mpi PREFIX
stands_without_mpi() {
    ldd "$1/bin/caputo" "$1/$LIBDIR/libcaputo.so" >needed
    grep -qF "libcaputo.so.0 => $1/" needed
    test "$(grep -c libmpi needed)" = 0
    rm -f "$1/$LIBDIR/libcaputo_mpi.so"
    program_trains "$1/bin/caputo"
    local status=0
    OMPI_COMM_WORLD_SIZE=2 "$1/bin/caputo" train --data samples.csv 2>refusal || status=$?
    test $status = 1
    grep -q 'libcaputo_mpi.so was not built or not installed' refusal
}

# completes WORD... : what bash offers for the last word.
completes() {
    local COMP_WORDS=(caputo "$@") COMP_CWORD=$# COMPREPLY
    _caputo
    echo "${COMPREPLY[*]}"
}

check_documents() {
    local completion=$1/share/bash-completion/completions/caputo
    # shellcheck source=/dev/null
    . "$completion"
    test "$(completes tr)" = train
    test "$(completes data f)" = fetch
    test "$(completes data fetch --data)" = --data-dir
    test "$(completes train --json --optimizer '')" = 'sgd momentum adam nesterov adamw'
    test "$(completes solve --method mo)" = moaocfgd
    test "$(completes train --out '')" = ''
    sed 's/\\-/-/g; s/^\\&//' "$1/share/man/man1/caputo.1" >manual
    for command in $(completes ''); do
        grep -q "^.SS caputo $command " manual
        for flag in $("$1/bin/caputo" "$command" --help | grep -oP '^  \K--[a-z0-9-]+'); do
            grep -qE -- "^$flag( |$)" manual
            grep -qF "[$flag]" "$completion"
        done
    done
}

check_library() {
    readelf -d "$1/$LIBDIR/libcaputo.so" >dynamic
    grep -q 'SONAME.*\[libcaputo\.so\.[0-9]*\]' dynamic
    diff <(nm -D --defined-only --format=just-symbols "$1/$LIBDIR/libcaputo.so" | sort) \
        <(cat "$1"/include/caputo/*.h | tr '\n' ' ' |
            grep -oP '(?<!define )CAPUTO_API [^(;]*\K\bcaputo_\w+(?=\()' | sort)
}

prefix() {
    cmake --install "$build" --prefix first >/dev/null
    mv first 'moved here'
    local prefix="$scratch/moved here"
    program_trains "$prefix/bin/caputo"
    check_documents "$prefix"
    check_library "$prefix"
    diff -r "$source/data/tables" "$prefix/share/caputo/tables"
    finds_table "$prefix/bin/caputo"
    for module in cuda mpi; do
        if [[ -f $build/libcaputo_$module.so ]]; then
            finds_module "$prefix" $module
        fi
    done
    stands_without_mpi "$prefix"

    cmake -S "$prefix/share/doc/caputo/examples" -B examples -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build examples
    ctest --test-dir examples --output-on-failure --no-tests=error

    PKG_CONFIG_PATH=$prefix/$LIBDIR/pkgconfig pkg-config --cflags --libs caputo |
        xargs "$CC" "$source/examples/train.c" -o train -lm
    LD_LIBRARY_PATH=$prefix/$LIBDIR ./train
}

deb() {
    cpack --config "$build/CPackConfig.cmake" -B .
    dpkg-deb --field caputo_*.deb Depends | grep libdnnl
    dpkg-deb --extract caputo_*.deb root
    program_trains root/usr/bin/caputo
    check_library root/usr
    finds_table root/usr/bin/caputo
    test "$(dpkg-deb --field caputo_*.deb Depends | grep -c mpi)" = 0
    stands_without_mpi "$scratch/root/usr"
    for module in cuda mpi; do
        if [[ -f $build/libcaputo_$module.so ]]; then
            dpkg-deb --extract "caputo-${module}"_*.deb root
            finds_module "$scratch/root/usr" $module
        fi
    done
}

# From the working tree, not from the last commit. Unoptimised, since only the build is on trial.
fetch_content() {
    git init --quiet --initial-branch=main origin
    cp -r "$source"/{CMakeLists.txt,cmake,data,examples,include,kernels,models,src} origin
    git -C origin add .
    git -C origin -c user.name=test -c user.email= -c commit.gpgsign=false commit --quiet -m test
    cmake -S "$source/tests/install/consumer" -B consumer -DCAPUTO_URL="$scratch/origin" \
        -DCAPUTO_CUDA=OFF -DCAPUTO_AVX512=OFF -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG=-O0
    cmake --build consumer --target train >/dev/null
    consumer/train
}

"$1"
