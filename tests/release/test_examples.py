"""The programs in examples/, against a real server."""

import os
import re
import subprocess
import sys

import httpx
import pytest

from examples import edc_client
from tests.harness import ROOT, Server, thorough
from tests.support import make_key, ok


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
