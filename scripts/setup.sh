# shellcheck shell=bash
# Packages, virtual environments and builds, for the scripts that source this file after setting
# $root. All of it prints to standard error, which leaves standard output to the program.
: "${root:?}"

# Debian's names, by purpose. Of a|b either will do, and the first is the one installed.
declare -A packages=(
    [build]="gcc g++ libc6-dev cmake ninja-build pkg-config|pkgconf ca-certificates libopenmpi-dev
        openmpi-bin check $(<"$root/scripts/libraries.txt")"
    [demo]="dataset-fashion-mnist"
    [python]="python3 python3-venv"
    [test]="ccache git make dpkg-dev file shellcheck clang-tidy libomp-dev"
    [fuzz]="clang libclang-rt-dev libomp-dev"
)

is_installed() {
    # shellcheck disable=SC2086 # each alternative is an argument
    [[ $(dpkg-query -W -f '${db:Status-Abbrev}' ${1//|/ } 2>/dev/null) == *[ih]i\ * ]]
}

# install_packages PURPOSE...
# Where it cannot install, it names the packages and carries on: they may be there by other means.
install_packages() {
    local purpose package missing=() as_root=()
    for purpose; do
        for package in ${packages[$purpose]}; do
            is_installed "$package" || missing+=("${package%%|*}")
        done
    done
    if [[ ${#missing[@]} -eq 0 ]]; then
        return
    fi
    if [[ $EUID -ne 0 ]]; then
        as_root=(sudo)
    fi
    if command -v apt-get >/dev/null && command -v "${as_root[0]:-env}" >/dev/null; then
        echo "run: installing ${missing[*]}" >&2
        local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq
            -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0)
        # One unreachable source fails the update, although the others may have all that we need.
        "${apt[@]}" update >&2 || true
        if "${apt[@]}" install -y --no-install-recommends --no-remove "${missing[@]}" >&2; then
            return
        fi
    fi
    echo "run: cannot install packages here; going on in the hope that these, by their Debian" \
        "names, are present: ${missing[*]}" >&2
}

# make_environment FOLDER REQUIREMENTS [INSTALLER]
# INSTALLER is a function that gets the folder and the file, in place of a plain pip install.
make_environment() {
    if ! cmp -s "$2" "$1/installed.txt"; then
        echo "run: installing ${2#"$root"/} into ${1#"$root"/}" >&2
        python3 -m venv --clear "$1" >&2
        "${3:-pip_install}" "$1" "$2" >&2
        cp "$2" "$1/installed.txt"
    fi
}

# pip_install FOLDER REQUIREMENTS [PIP-OPTION...]
pip_install() {
    "$1/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "${@:2}"
}

# configure FOLDER [CMAKE-OPTION...]
configure() {
    local folder=$1
    shift
    if [[ ! -f $folder/CMakeCache.txt ]]; then
        set -- -G Ninja "$@"
    fi
    if [[ $# -gt 0 || ! -f $folder/cmake_install.cmake ]]; then
        cmake -S "$root" -B "$folder" --log-level=WARNING "$@" >&2
    fi
}

# compile FOLDER [TARGET...]
# A terminal sees the progress; a log gets the compiler's messages alone.
compile() {
    local folder=$1
    shift
    local command=(cmake --build "$folder" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
        --target "${@:-all}")
    if [[ -t 2 ]]; then
        "${command[@]}" >&2
    else
        "${command[@]}" | sed -E '/^(\[[0-9]+\/[0-9]+\] |ninja: no work to do)/d' >&2
    fi
}
