"""What to do about a fault of conduct: by a route of the API, or on one of a trial's pages."""

from urllib.parse import urlencode

from app.faults import Remedy

GIVE_THE_OUTCOME_LATER = Remedy(
    api="Once the window has ended, send a later followed_to, or PATCH the subject's outcome.",
    page="Once the window has ended, enter the outcome on the patient's own page.",
)


def page_of(trial_id: str, form: str, **query: object) -> str:
    """Return the path of one of a trial's forms."""
    path = f"/trials/{trial_id}/{form}"
    return f"{path}?{urlencode(query)}" if query else path


def change_the_patient(trial_id: str, subject: str) -> Remedy:
    return Remedy(
        api="Change that subject (PATCH).",
        page="Change it on that patient's own page.",
        link=page_of(trial_id, "patient", subject=subject),
    )


def name_the_patients(trial_id: str, cohort: int) -> Remedy:
    return Remedy(
        api="Correct it (PUT), with all its subjects.",
        page="Correct its counts, or import a file that names all its patients.",
        link=page_of(trial_id, "correct", cohort=cohort),
    )


def fill_the_cohort(trial_id: str, cohort: int) -> Remedy:
    return Remedy(
        api=f"POST its patients to /v1/trials/{trial_id}/cohorts/{cohort}/subjects.",
        page="Add its patients to it.",
        link=page_of(trial_id, "add", cohort=cohort),
    )


def give_the_deviations_reason(trial_id: str, cohort: int) -> Remedy:
    return Remedy(
        api="Correct it, to say why (deviation_reason).",
        page="Correct the cohort, to say why.",
        link=page_of(trial_id, "correct", cohort=cohort),
    )


def correct_or_move(trial_id: str, cohort: int, place: int) -> Remedy:
    words = f"Correct the date, or move the cohort to place {place}"
    return Remedy(
        api=f"{words} (by API, at /v1/trials/{trial_id}/cohorts/{cohort}/move).",
        page=f"{words}.",
        link=page_of(trial_id, "move", cohort=cohort),
    )
