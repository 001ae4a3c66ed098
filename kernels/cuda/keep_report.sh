#!/bin/sh
# Runs a compiler command, and keeps ptxas's report of registers and spills in OBJECT.ptxas.
previous=
for argument in "$@"; do
    if [ "$previous" = -o ]; then
        report=$argument.ptxas
    fi
    previous=$argument
done
"$@" 2>"$report"
status=$?
grep -v -e '^ptxas info' -e 'bytes stack frame' "$report" >&2
exit $status
