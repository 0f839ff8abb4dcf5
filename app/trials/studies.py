"""A study is a name that its arms share. Each arm stays a trial, with its own rules and trail.

`visible` is the trials that a key is limited to, or None. Nothing here reads any other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from app.dosing.advice import Notice
from app.dosing.fields import name_key
from app.dosing.wording import some_of
from app.platform.database import lock
from app.trials.tables import cohorts, trials
from app.trials.trial import Trial

Visible = Sequence[str] | None


class _Enrolled(NamedTuple):
    """A subject of a study: their id as the first arm spells it, and the arms that have them."""

    id: str
    arms: set[str]


def among(study: str | None, visible: Visible) -> list[sa.ColumnElement[bool]]:
    """Return the conditions for a trial to be in this study, if one is given, and not hidden."""
    conditions = [] if study is None else [trials.c.study == study]
    if visible is not None:
        conditions.append(trials.c.id.in_(visible))
    return conditions


def arm_ids(connection: sa.Connection, study: str, visible: Visible) -> list[str]:
    query = sa.select(trials.c.id).where(*among(study, visible))
    return list(connection.scalars(query.order_by(trials.c.id)))


def study_warnings(
    connection: sa.Connection,
    before: Trial | None,
    after: Trial,
    visible: Visible,
    *,
    writing: bool = True,
) -> list[Notice]:
    """Return the warnings that a change brings about in its study. It need not be stored yet."""
    if after.study is None:
        return []
    if before and before.study == after.study:
        warnings, known = [], _subjects(before)
    else:
        warnings, known = _lookalikes(connection, after, visible), {}
    newcomers = {key: name for key, name in _subjects(after).items() if key not in known}
    if not newcomers:
        return warnings
    if writing:  # or two arms could each take the subject at once, and see nothing
        lock(connection, f"study {after.study}")
    elsewhere = _enrolled(connection, after.study, visible, leaving_out=after.id)
    shared = [
        _Enrolled(name, {after.id, *elsewhere[key].arms})
        for key, name in newcomers.items()
        if key in elsewhere
    ]
    return [*warnings, *_in_two_arms(after.study, shared)]


def shared_subjects(
    connection: sa.Connection, study: str, visible: Visible, arm: str | None = None
) -> list[Notice]:
    """Warn of all the subjects who are in several arms now, or of those that one arm has."""
    everyone = _enrolled(connection, study, visible).values()
    shared = [subject for subject in everyone if len(subject.arms) > 1]
    if arm:
        shared = [subject for subject in shared if arm in subject.arms]
    return list(_in_two_arms(study, shared))


def _subjects(trial: Trial) -> dict[str, str]:
    return {subject.key: subject.id for _, subject in trial.patients}


def _enrolled(
    connection: sa.Connection, study: str, visible: Visible, leaving_out: str = ""
) -> dict[str, _Enrolled]:
    """Return the subjects of a study, by their keys."""
    query = (
        sa.select(trials.c.id, cohorts.c.subjects)
        .join(cohorts)
        .where(*among(study, visible), trials.c.id != leaving_out, ~cohorts.c.voided)
        .order_by(trials.c.id, cohorts.c.number)
    )
    enrolled: dict[str, _Enrolled] = {}
    for arm, subjects in connection.execute(query):
        for subject in subjects or ():
            known = enrolled.setdefault(name_key(subject["id"]), _Enrolled(subject["id"], set()))
            known.arms.add(arm)
    return enrolled


def _in_two_arms(study: str, shared: Sequence[_Enrolled]) -> Iterator[Notice]:
    """Yield one warning for each set of arms that has subjects in common."""
    by_arms: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for subject in shared:
        by_arms[tuple(sorted(subject.arms))].append(subject.id)
    for trial_ids, names in by_arms.items():
        who = f"Subject {names[0]} is" if len(names) == 1 else f"Subjects {some_of(names)} are"
        yield Notice(
            code="subject_in_another_arm",
            message=f"{who} in more than one arm of study {study}, and counted in each: "
            f"{some_of(trial_ids)}. Unless that is meant, correct the id, or take the subject out "
            "of the wrong arm.",
        )


def _lookalikes(connection: sa.Connection, trial: Trial, visible: Visible) -> list[Notice]:
    alike = sa.select(trials.c.study).where(
        sa.func.lower(trials.c.study) == sa.func.lower(trial.study),
        trials.c.study != trial.study,
        trials.c.id != trial.id,
        *among(None, visible),
    )
    return [
        Notice(
            code="similar_study_id",
            message=f"Study {other} exists already, and its id differs from {trial.study} only in "
            "letter case. They are two studies: check that this one was meant.",
        )
        for other in connection.scalars(alike.distinct().order_by(trials.c.study))
    ]
