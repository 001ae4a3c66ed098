"""The `caputo` command, which hands the process over to the program."""

import os
import signal
import sys

from caputo._library import PROGRAM


def main() -> None:
    # Python ignores this signal, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(PROGRAM, ["caputo", *sys.argv[1:]])


if __name__ == "__main__":
    main()
