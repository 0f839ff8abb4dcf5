"""Other people's servers on loopback, and the recipes that the docs give for them."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.harness import ROOT, THOROUGH, until


def program(name):
    # Debian keeps PostgreSQL's server programs off the path.
    of_postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    folders = [*of_postgres, os.environ["PATH"], "/usr/sbin"]
    found = shutil.which(name, path=":".join(map(str, folders)))
    if not found and not THOROUGH:
        pytest.skip(f"needs {name}")
    assert found, f"Install {name}."
    return found


def recipe(words):
    """The block of code, in the pages for operators, that has these words."""
    pages = [ROOT / "docs" / name for name in ("deployment.md", "proxy.md", "backup.md")]
    blocks = re.findall(r"```\w+\n(.*?)```", "".join(p.read_text() for p in pages), re.DOTALL)
    [block] = [block for block in blocks if words in block]
    return block


@contextmanager
def listening(port, folder, *command):
    log_file = folder / f"{port}.log"
    home = dict.fromkeys(["HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"], str(folder))
    with log_file.open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | home, stdout=log, stderr=log
        )

    def accepts():
        assert process.poll() is None, log_file.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        until(accepts)
        yield
    finally:
        process.terminate()
        process.wait(60)
