"""A study is a name that its arms share. Each arm stays a trial, with its own rules and trail.

`visible` is the trials that a key is limited to, or None. Nothing here reads any other.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import sqlalchemy as sa

from app.dosing.advice import Notice
from app.dosing.fields import name_key
from app.dosing.wording import listed
from app.platform.database import lock
from app.trials.tables import cohorts, trials
from app.trials.trial import Trial

Visible = Sequence[str] | None
_MOST_NAMED = 20


def among(study: str | None, visible: Visible) -> list[sa.ColumnElement[bool]]:
    """The conditions on a row of `trials`: in this study, if one is given, and not hidden."""
    conditions = [] if study is None else [trials.c.study == study]
    return conditions if visible is None else [*conditions, trials.c.id.in_(visible)]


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
    """What a change brings about in the trial's study. It need not be stored yet."""
    if after.study is None:
        return []
    stays = before is not None and before.study == after.study
    warnings = [] if stays else _lookalikes(connection, after, visible)
    known = _subjects(before) if before and stays else {}
    if new := {key: name for key, name in _subjects(after).items() if key not in known}:
        if writing:  # or two arms could each take the subject at once, and see nothing
            lock(connection, f"study {after.study}")
        homes = _homes(connection, after.study, visible, leaving_out=after.id)
        shared = {new[key]: {after.id, *homes[key][1]} for key in new if key in homes}
        warnings += _in_two_arms(after.study, shared)
    return warnings


def shared_subjects(
    connection: sa.Connection, study: str, visible: Visible, arm: str | None = None
) -> list[Notice]:
    """A warning for all who are in several arms now, or for those of one arm."""
    homes = _homes(connection, study, visible).values()
    shared = {name: arms for name, arms in homes if len(arms) > 1 and arm in (None, *arms)}
    return list(_in_two_arms(study, shared))


def _subjects(trial: Trial) -> dict[str, str]:
    return {s.key: s.id for cohort in trial.counted for s in cohort.subjects or ()}


def _homes(
    connection: sa.Connection, study: str, visible: Visible, leaving_out: str = ""
) -> dict[str, tuple[str, set[str]]]:
    """By each subject's key: their id as the first arm spells it, and their arms."""
    query = (
        sa.select(trials.c.id, cohorts.c.subjects)
        .join(cohorts)
        .where(*among(study, visible), trials.c.id != leaving_out, ~cohorts.c.voided)
        .order_by(trials.c.id, cohorts.c.number)
    )
    homes: dict[str, tuple[str, set[str]]] = {}
    for arm, subjects in connection.execute(query):
        for subject in subjects or ():
            homes.setdefault(name_key(subject["id"]), (subject["id"], set()))[1].add(arm)
    return homes


def _in_two_arms(study: str, shared: dict[str, set[str]]) -> Iterator[Notice]:
    """One warning for each set of arms that has subjects in common."""
    by_arms: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, arms in shared.items():
        by_arms[tuple(sorted(arms))].append(name)
    for trial_ids, names in by_arms.items():
        who = f"Subject {names[0]} is" if len(names) == 1 else f"Subjects {_some(names)} are"
        yield Notice(
            code="subject_in_another_arm",
            message=f"{who} in more than one arm of study {study}, and counted in each: "
            f"{_some(trial_ids)}. Unless that is meant, correct the id, or take the subject out "
            "of the wrong arm.",
        )


def _some(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed([*names][:_MOST_NAMED] + [f"{more} more"] * (more > 0))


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
