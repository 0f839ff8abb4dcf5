"""The shell commands that would open a trial as the form describes it."""

import hashlib
import json
import shlex
from typing import Any

from app.dosing import step
from app.forms.design.form import DesignForm
from app.forms.design.trying import Case
from app.trials.deviations import AdviceInForce

DEVIATION = "Treated before the trial was opened in glrdose"


def opening_command(form: DesignForm, case: Case, base_url: str, needs_key: bool) -> str:
    """Each request runs only if the last succeeded, so no cohort can join another trial."""
    design, key = case.design, ' -H "Authorization: Bearer $KEY"' if needs_key else ""

    def post(path: str, body: dict[str, Any]) -> str:
        url, data = shlex.quote(f"{base_url}v1/{path}"), shlex.quote(json.dumps(body))
        return f"curl --fail-with-body {url}{key} \\\n  -d {data}"

    digest = hashlib.sha256(repr((form.settings, case.cohorts)).encode()).hexdigest()
    trial_id = form.given["id"] or f"T-{digest[:8]}"
    named = {name: form.given[name] for name in ("title", "study") if form.given[name]}
    commands = [post("trials", {"id": trial_id, **named, "design": form.settings})]
    for cohort, before in zip(case.cohorts, step.states(design, case.cohorts), strict=False):
        label = design.dose_label(cohort.level)
        body: dict[str, Any] = {"label": label} if label else {"level": cohort.level}
        body |= {"patients": cohort.patients, "dlts": cohort.dlts}
        if AdviceInForce.at(design, before).objection(design, cohort.level, backfill=False):
            body["deviation_reason"] = DEVIATION
        commands.append(post(f"trials/{trial_id}/cohorts", body))
    return " &&\n".join(commands)
