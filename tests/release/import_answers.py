"""What one release makes of some files. It is run as a script, with that release on the path.

    python import_answers.py CASES.json ANSWERS.json

So it may use only what every release has: `create_app`, `Settings` and the API.
"""

import base64
import json
import logging
import sys
import tempfile
from pathlib import Path

from starlette.testclient import TestClient

import app
from app.main import create_app
from app.settings import Settings


class Importer:
    def __init__(self, http):
        self.http = http
        self.trials = 0
        self.empty_trials = {}  # by design: a dry run changes nothing, so cases share these

    def answer(self, case):
        """Try the case's last file unaided, and then by the layout that is proposed for it."""
        *earlier, last = case["uploads"]
        path = self._trial(case["design"], earlier)
        content, query = base64.b64decode(last["content"]), last["query"]
        dry_run = {"dry_run": True}
        if "reason" in query:
            dry_run["reason"] = query["reason"]

        unaided = self.http.post(f"{path}/import", content=content, params=query | dry_run)
        answer = {"unaided": _result(unaided, path)}
        proposal = self.http.post(f"{path}/layout-proposal", content=content, params=query)
        if proposal.status_code != 200:
            return answer | {"proposed": _result(proposal, path)}
        layout, questions = proposal.json()["layout"], proposal.json()["questions"]
        by_layout = self.http.post(
            f"{path}/import",
            files={"file": content},
            data={"layout": json.dumps(layout)},
            params=dry_run,
        )
        proposed = _result(by_layout, path) | {"layout": layout, "questions": questions}
        return answer | {"proposed": proposed}

    def _trial(self, design, uploads):
        """Return the path of a trial that has been sent these files."""
        key = json.dumps(design)
        if not uploads and key in self.empty_trials:
            return self.empty_trials[key]
        self.trials += 1
        name = f"T{self.trials}"
        self.http.post("/v1/trials", json={"id": name, "design": design}).raise_for_status()
        path = f"/v1/trials/{name}"
        for upload in uploads:
            content = base64.b64decode(upload["content"])
            self.http.post(f"{path}/import", content=content, params=upload["query"])
        if not uploads:
            self.empty_trials[key] = path
        return path


def _result(reply, path):
    if reply.status_code == 500:
        return {"status": "500", "patients": [], "warnings": [], "text": []}
    body = json.loads(reply.text.replace(path, "/v1/trials/TRIAL"))
    if reply.status_code != 200:
        status = f"{reply.status_code} {body['type'].rpartition(':')[2]}"
        text = [body["detail"], *(error["detail"] for error in body.get("errors", ()))]
        return {"status": status, "patients": [], "warnings": [], "text": text}
    reading = body["reading"]
    return {
        "status": "200",
        "patients": reading.pop("subjects") + reading.pop("counts"),
        "warnings": sorted({warning["code"] for warning in body["warnings"]}),
        "text": [warning["message"] for warning in body["warnings"]],
        "reading": reading | {"columns": body["columns"]},
    }


def main(cases_file, answers_file):
    assert Path(app.__file__).is_relative_to(Path.cwd()), "Another release is on the path."
    logging.disable(logging.WARNING)
    cases = json.loads(Path(cases_file).read_text())
    with tempfile.TemporaryDirectory() as folder:
        service = create_app(Settings(database_url=f"sqlite:///{folder}/trials.db", worker=False))
        with TestClient(
            service, "http://localhost", raise_server_exceptions=False, client=("127.0.0.1", 1)
        ) as http:
            answers = list(map(Importer(http).answer, cases))
    Path(answers_file).write_text(json.dumps(answers))


if __name__ == "__main__":
    main(*sys.argv[1:])
