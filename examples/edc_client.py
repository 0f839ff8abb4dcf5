"""An EDC system's side of the link: every write can be sent again without counting twice.

Usage: python examples/edc_client.py [URL]    Set KEY once the service has keys.
"""

import os
import random
import sys
import time
import uuid
from typing import Any

import httpx


class RefusedError(Exception):
    """The service said no. Sending it again will not help: show `detail` to a person."""


def write(http: httpx.Client, method: str, path: str, body: dict[str, Any]) -> Any:
    """Send a write until it is answered. Every attempt carries the same Idempotency-Key."""
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    for attempt in range(8):
        pause = 0.2 * 2**attempt
        try:
            reply = http.request(method, path, json=body, headers=headers)
        except httpx.TransportError:
            pass  # The write may have been stored, and only its reply lost.
        else:
            if reply.is_success:
                return reply.json()
            if reply.status_code < 500 and reply.status_code != 429:
                raise RefusedError(reply.json()["detail"])
            pause = float(reply.headers.get("Retry-After", pause))
        time.sleep(pause * random.uniform(1, 1.5))
    raise TimeoutError(f"No answer to {method} {path}. Keep the write, and send it again later.")


def conduct(http: httpx.Client) -> str:
    """Enrol a cohort, and report its outcomes as they become known. Returns the trial's path."""
    design = {"method": "sd", "target": 0.25, "doses": [10, 20, 40, 80], "dose_unit": "mg"}
    trial = write(http, "POST", "/v1/trials", {"design": design})
    path = f"/v1/trials/{trial['id']}"

    # The cohort's own id makes it safe even across a restart of this program, which loses the key.
    subjects = [{"id": f"101-00{n}", "outcome": "pending"} for n in (1, 2, 3)]
    cohort = {"id": "C1", "dose": trial["recommendation"]["next_dose"], "subjects": subjects}
    reply = write(http, "POST", f"{path}/cohorts", cohort)
    for subject in subjects:
        subject["outcome"] = "no_dlt"
        reply = write(http, "PUT", f"{path}/cohorts/{reply['cohort']['number']}", cohort)
    print(reply["recommendation"]["explanation"])
    return path


if __name__ == "__main__":
    url = sys.argv[1] if sys.argv[1:] else "http://localhost:8000"
    key = {"Authorization": f"Bearer {os.environ['KEY']}"} if "KEY" in os.environ else {}
    with httpx.Client(base_url=url, headers=key, timeout=30) as client:
        conduct(client)
