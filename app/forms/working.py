"""A trial's working page, and the routes of what can be done from it."""

import json
from collections.abc import Iterator
from typing import Annotated, NamedTuple
from urllib.parse import urlencode

from fastapi import Query, Response

from app.access.guards import TrialId
from app.dosing.advice import Notice, Place
from app.forms import choices, committee, corrections, decisions, dosing, patients
from app.forms.confirming import Action, perform
from app.forms.visit import Viewing, Visit, page_router, visiting
from app.platform.writes import first_reply
from app.reports.trial_view import TrialView
from app.trials import service
from app.trials.parameters import Version
from app.trials.trial import Trial

router = page_router()

ACTIONS: dict[str, type[Action]] = {
    "dose": dosing.NewCohort,
    "add": dosing.AddPatient,
    "patient": patients.Outcome,
    "follow-up": patients.FollowUp,
    "correct": corrections.Correct,
    "move": corrections.Reorder,
    "void": corrections.Void,
    "decide": committee.Decide,
    "close": decisions.Close,
    "reopen": decisions.Reopen,
    "declare": decisions.DeclareDose,
    "renew": decisions.RenewAdvice,
}


class Way(NamedTuple):
    """A place, and the form that takes it."""

    place: Place
    heading: str
    form: str


@router.get("/trials/{trial_id}")
def get_working_page(
    trial_id: TrialId,
    visit: Viewing,
    done: Annotated[str, Query(max_length=100)] = "",
    version: Version = None,
) -> Response:
    if version:  # nothing can be done to an earlier version, so its page is its report
        return visit.go(f"/v1/trials/{trial_id}/report", version=str(version))
    trial = service.read_trial(visit.db, trial_id)
    view = TrialView(trial)
    return visit.page(
        "working",
        trial=trial,
        design=trial.design,
        view=view,
        findings=view.findings,
        ways=list(_ways(trial, view.findings.wording.places)),
        done=_warnings_of(visit, done, view),
        choices=choices,
    )


def _ways(trial: Trial, places: list[Place]) -> Iterator[Way]:
    design = trial.design
    practised = design.backfill or any(cohort.backfill for cohort in trial.counted)
    headings = {
        "cohort": "Next patients" if design.algorithm.enrols_singly else "Next cohort",
        "backfill": "Backfill" if practised else "Backfill, if the protocol allows it",
        "expansion": "Expansion",
    }
    # Dose finding first, and then from the highest dose down.
    for place in sorted(places, key=lambda place: (place.kind == "backfill", -place.level)):
        if place.kind == "open_place":
            number = trial.leading[-1].number
            yield Way(place, f"Rest of cohort {number}", f"add?cohort={number}")
        else:
            most = dosing.MOST_ROWS if place.kind == "cohort" else design.cohort_size
            query = {
                "kind": place.kind,
                "dose": choices.dose_key(design, place.level),
                "patients": min(place.patients or most, most),
            }
            yield Way(place, headings[place.kind], f"dose?{urlencode(query)}")


def _warnings_of(visit: Visit, key: str, view: TrialView) -> list[Notice] | None:
    """Return the warnings of the write that led here, if one did, but for those shown anyway."""
    reply = key and first_reply(visit.db, visit.caller.key_id, key)
    if not reply:
        return None
    shown = [*view.flags, *view.cautions, *view.findings.advice.warnings]
    warnings = [Notice(**stored) for stored in json.loads(reply)["warnings"]]
    return [warning for warning in warnings if warning not in shown]


def _add_route(name: str, kind: type[Action]) -> None:
    @router.api_route(f"/trials/{{trial_id}}/{name}", methods=["GET", "POST"], name=name)
    def act(trial_id: TrialId, visit: Annotated[Visit, visiting(kind.role)]) -> Response:
        return perform(visit, trial_id, kind)


for _name, _kind in ACTIONS.items():
    _add_route(_name, _kind)
