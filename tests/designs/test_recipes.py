"""The recipes in the docs, on a real server."""

import re
import subprocess

import pytest

from tests.harness import ROOT, Server

_BREAK = "----"


@pytest.mark.parametrize(
    ("name", "least"), [("recipes.md", 17), ("studies.md", 2), ("phase-2.md", 6)]
)
def test_each_recipe_gets_the_reply_that_the_page_shows(sqlite_url, tmp_path, name, least):
    page = (ROOT / "docs" / name).read_text()
    script = "\n".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    promised = re.findall(r"^# (.*)", script, re.MULTILINE)
    # A comment's command prints on a line of its own, just before the break that replaces it.
    script = re.sub(r"^# .*", f"echo {_BREAK}", script, flags=re.MULTILINE)
    quiet = "curl() { command curl --silent --noproxy '*' --fail-with-body -w '\\n' \"$@\"; }\n"
    with Server(sqlite_url, tmp_path, worker=False) as server:
        script = quiet + script.replace("localhost:8000", server.url)
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    replies = [part.splitlines()[-1] for part in done.stdout.split(f"{_BREAK}\n")[:-1]]
    assert len(promised) >= least
    for words, reply in zip(promised, replies, strict=True):
        assert words in reply
