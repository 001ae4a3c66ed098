#!/bin/bash
# includes.sh ROOT: fails if files include each other in a circle, or if the program includes a
# header that is neither public nor its own. A source file and its header count as one.
set -euo pipefail
cd "$1"

# "FILE HEADER" for each include in quotes. src/ is left out, as it is in the includes.
edges() {
    grep -rE --include='*.[ch]' --include='*.cu' --include='*.cuh' '^#include "' "$@" |
        sed -E 's|^src/||; s|:#include "([^"]*)".*| \1|'
}

status=0
if edges src/cli | grep -v ' cli/'; then
    echo "The program may include only <caputo/...> and its own headers." >&2
    status=1
fi
if ! edges src kernels models data | sed -E 's/\.[a-z]+( |$)/\1/g' | tsort >/dev/null; then
    echo "The files above include each other in a circle." >&2
    status=1
fi
exit $status
