"""Starting points: the designs of docs/recipes.md, with amounts to replace."""

from typing import Any

from app.forms.design.form import values_of
from app.forms.design.table import TABLE
from app.forms.design.trying import FOR_A_NEW_DESIGN, link
from app.trials.settings import Settings


def _recipe(method: str, target: float, levels: int, **settings: Any) -> Settings:
    doses = [10, 20, 40, 80, 120, 160][:levels]
    return {"method": method, "target": target, "doses": doses, "dose_unit": "mg"} | settings


def _rows(*rows: tuple[int, int, int, int]) -> list[Settings]:
    names = [column.name for column in TABLE.columns]
    return [dict(zip(names, row, strict=True)) for row in rows]


_BOIN: Settings = {
    "max_patients": 30,
    "mtd_rule": "boin",
    "min_patients_to_escalate": 3,
    "stopping": {"patients_at_dose": 9},
}
_TITE = {"window_days": 84, "rule": "partial", "min_complete": 0, "min_follow_up": 0}
RECIPES = {
    "3+3": _recipe("3+3", 1 / 3, 5),
    "Rolling six": _recipe("3+3", 1 / 3, 4, rolling=True),
    "Standard BOIN": _recipe(
        "boin", 0.25, 5, **_BOIN, mtd_max_rate=0.298, decision_table=_rows((3, 0, 2, 3))
    ),
    "BF-BOIN": _recipe(
        "boin",
        0.25,
        5,
        **_BOIN,
        backfill={"extra_patients": 12, "max_at_level": 12, "pooling": True},
    ),
    "6+6": _recipe(
        "sd",
        1 / 3,
        4,
        cohort_size=6,
        stopping={"patients_at_dose": 12},
        min_patients_to_escalate=6,
        decision_table=_rows((6, 1, 3, 3), (12, 3, 4, 4)),
    ),
    "TITE-CRM": _recipe("crm", 0.25, 5, cohort_size=1, max_patients=24, follow_up=_TITE),
    "Accelerated titration": _recipe("3+3", 1 / 3, 6, titration=True, titration_up_to=3),
    "A gap between patients": _recipe(
        "3+3", 1 / 3, 4, follow_up={"window_days": 28, "sentinel_days": 7, "stagger_days": 2}
    ),
    "A level -1": _recipe(
        "sd",
        0.25,
        4,
        doses=[5, 10, 20, 40],
        dose_labels=["-1", "1", "2", "3"],
        start_level=2,
        min_patients_to_escalate=3,
    ),
    "Expansion": _recipe("3+3", 1 / 3, 3, mtd_patients=3, expansion_patients=12),
}


def _link(settings: Settings) -> str:
    """Return a recipe's link. Like any new design, it escalates only on a whole cohort."""
    values = values_of(settings)
    if settings.get("follow_up") is _TITE:  # whose purpose is to escalate before outcomes are in
        return link(values)
    return link(values | FOR_A_NEW_DESIGN)


LINKS = {title: _link(settings) for title, settings in RECIPES.items()}
