"""The examples, and the commands in the docs, against a real server."""

import os
import re
import subprocess
import sys

import httpx
import pytest

from app.dosing import Design
from app.settings import Settings
from examples import edc_client
from tests.harness import ROOT, Server, thorough
from tests.support import make_key, ok

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(*command, **environment):
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@thorough
def test_the_levy_walkthrough_is_still_there_after_a_restart(url, tmp_path):
    key = make_key(url, "walker", "statistician")
    with Server(url, tmp_path, worker=False) as server:
        output = run(
            "sh", "examples/walkthrough.sh", server.url, KEY=key["Authorization"].split()[1]
        )
        path = re.search(r"(/v1/trials/LEVY-\d+)/report", output)[1]
        record = ok(server.http.get(f"{path}/export?format=json", headers=key))
        assert server.stop() == 0
    assert (output.count("and treat 3 patients"), "the MTD is level 4 (5 mg/m2)" in output) == (
        6,
        True,
    )
    with Server(url, tmp_path, worker=False) as server:
        assert ok(server.http.get(f"{path}/export?format=json", headers=key)) == record


class LosesEveryOtherReply(httpx.HTTPTransport):
    sent = 0

    def handle_request(self, request):
        reply = super().handle_request(request)
        self.sent += 1
        if self.sent % 2:
            reply.close()
            raise httpx.ReadError("The reply was lost.")
        return reply


def test_the_edc_client_counts_nothing_twice_when_replies_are_lost(server):
    with httpx.Client(base_url=server.url, transport=LosesEveryOtherReply()) as http:
        path = edc_client.conduct(http)
        with pytest.raises(edc_client.RefusedError, match="escalate to level 2"):
            edc_client.write(
                http, "POST", f"{path}/cohorts", {"level": 4, "patients": 3, "dlts": 0}
            )
    [trial] = ok(server.http.get("/v1/trials"))["items"]
    assert trial["version"] == 5
    assert "Escalate to level 2" in run(sys.executable, "examples/edc_client.py", server.url)


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "docs/conduct.md",
        pytest.param("docs/simulation.md", marks=thorough),
        "docs/models.md",
        "docs/edc.md",
    ],
)
def test_the_curl_commands_of_a_page_run_in_order(name, sqlite_url, tmp_path):
    text = (ROOT / name).read_text()
    blocks = [
        b
        for b in re.findall(r"```sh\n(.*?)```", text, re.S)
        if "localhost:8000" in b and "REDCAP" not in b and "make " not in b
    ]
    assert blocks
    with Server(sqlite_url, tmp_path, worker="/v1/simulations" in text) as server:
        script = "\n".join(blocks).replace("localhost:8000", f"127.0.0.1:{server.port}")
        script = re.sub(r"-o (\S+)", rf"-o {tmp_path}/\1", script)
        output = run(
            "bash", "-ec", f'curl() {{ command curl --fail-with-body -sS "$@"; }}\n{script}'
        )
    for quoted in re.findall(r'"explanation": "(.*)"', text):
        assert quoted in output


def test_the_docs_link_to_files_that_exist_and_name_every_setting():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    conduct = (ROOT / "docs" / "conduct.md").read_text()
    assert [name for name in Design.model_fields if f"`{name}`" not in conduct] == []
    deployment = (ROOT / "docs" / "deployment.md").read_text()
    assert set(re.findall(r"\| `GLRDOSE_(\w+)`", deployment)) == {
        n.upper() for n in Settings.model_fields
    }
