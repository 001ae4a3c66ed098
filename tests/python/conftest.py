"""These tests run against the installed package; `./run test python` builds its wheel first."""

import json
import signal
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture(autouse=True)
def interruptible():
    """A job in the background starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def program():
    """Runs the `caputo` command, and gives its JSON."""

    def run(*words):
        command = [sys.executable, "-m", "caputo", *map(str, words), "--json", "--quiet"]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    return run


@pytest.fixture
def script(tmp_path):
    """Runs Python lines in a process of their own, and gives what they print."""

    def run(lines, launcher=(), env=None):
        path = tmp_path / "script.py"
        path.write_text(textwrap.dedent(lines))
        command = [*launcher, sys.executable, path]
        return subprocess.run(
            command,
            check=True,
            stdout=subprocess.PIPE,
            text=True,
            timeout=300,
            cwd=tmp_path,
            env=env,
        ).stdout

    return run
