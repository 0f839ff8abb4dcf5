"""The box of each setting of a design, and when the design uses it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from app.dosing.methods import METHODS, Method
from app.dosing.methods.base import IntervalMethod
from app.forms.boxes import Box
from app.forms.typed import (
    read_doses,
    read_labels,
    read_number,
    read_numbers,
    read_rate,
    read_rates,
    read_target,
    read_whole,
)

Test = Callable[[Method[Any]], bool]


class Setting(NamedTuple):
    box: Box
    path: tuple[str, ...]  # in the design
    methods: Test | None  # those that use it, if not all that have the field
    when: tuple[str, str] | None  # another box, and the value that it must have
    unset: Any  # what an empty select or check stands for

    def suits(self, method: Method[Any]) -> bool:
        owners = [m for m in METHODS.values() if self.path[0] in m.settings.model_fields]
        return (not owners or method in owners) and (not self.methods or self.methods(method))

    def is_used(self, values: Mapping[str, str]) -> bool:
        method = METHODS.get(values["method"])
        if method and not self.suits(method):
            return False
        return not self.when or values[self.when[0]] == self.when[1]


def _setting(
    path: str,
    title: str,
    read: Callable[[str], Any] = str,
    hint: str = "",
    *,
    methods: Test | None = None,
    when: tuple[str, str] | None = None,
    unset: Any = None,
    **more: Any,
) -> Setting:
    kind: Any = "check" if read is bool else "select" if "options" in more else "text"
    box = Box(path.replace("/", "_"), title, kind, hint, read=read, pointer=f"/{path}", **more)
    return Setting(box, tuple(path.split("/")), methods, when, False if read is bool else unset)


def _has_usual_rules(method: Method[Any]) -> bool:
    """3+3 has its own, for elimination and the MTD."""
    return bool(method.mtd_rules)


def takes_a_table(method: Method[Any]) -> bool:
    return isinstance(method, IntervalMethod) and _has_usual_rules(method)


def _takes_part_follow_up(method: Method[Any]) -> bool:
    return method.takes_part_follow_up


def _is_crm(method: Method[Any]) -> bool:
    return method is METHODS["crm"]


_PARTIAL = "follow_up_rule", "partial"
DOSE_BOXES = "start_level", "titration_up_to"

# The first two are always open. A table keeps to one setting in a line or two.
# fmt: off
SECTIONS: dict[str, list[Setting]] = {
    "The design": [
        _setting("method", "Method", options={}, required=True),
        _setting("target", "Target DLT rate", read_target, "0.25, 25% or 1/3", required=True),
        _setting("doses", "Doses", read_doses, "Rising amounts, or the number of levels",
                 required=True),
        _setting("dose_unit", "Unit", str, "Optional, such as mg"),
        _setting("dose_labels", "Dose labels", read_labels, "Optional, such as -1, 1, 2A, 2B"),
        _setting("start_level", "Starting dose", str, "Its amount or label. Default: the lowest"),
        _setting("cohort_size", "Cohort size", read_whole, "Default: 3"),
        _setting("max_patients", "Most patients", read_whole, "Default: two cohorts a level"),
    ],
    "The method's own settings": [
        _setting("k1", "Evidence to escalate, k1", read_number,
                 "A GLR of k1 or more. Default: 1.5"),
        _setting("k2", "Evidence to de-escalate, k2", read_number,
                 "A GLR of 1/k2 or less. Default: 1.05"),
        _setting("p_safe", "Rate that is too low", read_rate, "Default: 0.6 times the target"),
        _setting("p_toxic", "Rate that is too high", read_rate, "Default: 1.4 times the target"),
        _setting("equivalence_interval", "Equivalence interval", read_rates,
                 "Two rates. Default: the target ± 0.05"),
        _setting("mtd_patients", "Patients at the MTD", read_whole, unset=6,
                 options={"": "6", "3": "3 may be enough"}),
        _setting("rolling", "Rolling six: treat up to six at a level, as they come", bool),
        _setting("skeleton", "Skeleton", read_rates,
                 "A rising rate for each level. Default: made from the target"),
        _setting("prior_variance", "Prior variance", read_number, "Default: 1.34"),
        _setting("reference_dose", "Reference dose", read_number, "An amount. This is needed"),
        _setting("target_interval", "Target interval", read_rates,
                 "Two rates. Default: 0.16, 0.33"),
        _setting("overdose_limit", "Overdose limit", read_rate,
                 "The highest probability of a rate above that interval. Default: 0.25"),
        _setting("prior/mean", "Prior means", read_numbers,
                 "Of the log odds at the reference dose, and the log slope. Default: -0.708, 0"),
        _setting("prior/sd", "Prior standard deviations", read_numbers, "Default: 2, 1"),
        _setting("prior/correlation", "Prior correlation", read_number, "Default: 0"),
    ],
    "Escalation and titration": [
        _setting("min_patients_to_escalate", "Patients needed to escalate", read_whole,
                 "Evaluable, at the level. Default: no minimum"),
        _setting("titration", "Accelerated titration: single patients until the first DLT", bool),
        _setting("titration_up_to", "Single patients up to", str,
                 "An amount or label. Default: the highest dose", when=("titration", "yes")),
    ],
    "The DLT window, and gaps between patients": [
        _setting("follow_up/window_days", "DLT window (days)", read_whole,
                 "Needed for the rest of this part"),
        _setting("follow_up/sentinel_days", "Days after a sentinel", read_whole,
                 "Between the first two patients at a new level"),
        _setting("follow_up/stagger_days", "Days between patients", read_whole,
                 "Between every two at a level"),
        _setting("follow_up/rule", "While outcomes are pending", methods=_takes_part_follow_up,
                 options={"": "Wait for them", "partial": "Use part follow-up"}, unset="wait"),
        _setting("follow_up/min_complete", "Share with an outcome", read_rate,
                 "Wait until this share at the level have one. Default: 51%",
                 methods=_takes_part_follow_up, when=_PARTIAL),
        _setting("follow_up/min_follow_up", "Follow-up to escalate", read_rate,
                 "The share of the window that each must have. Default: 25%",
                 methods=_takes_part_follow_up, when=_PARTIAL),
    ],
    "Elimination and early stops": [
        _setting("elimination/rule", "Eliminate a level by", methods=_has_usual_rules,
                 options={"": "Posterior probability", "glr": "Single-dose GLR"},
                 unset="posterior"),
        _setting("elimination/cutoff", "Cutoff for elimination", read_rate,
                 "For the probability of a rate above the target. Default: 0.95",
                 methods=_has_usual_rules, when=("elimination_rule", "")),
        _setting("elimination/k", "Evidence to eliminate, k", read_number,
                 "A GLR of 1/k or less. Default: 3.87",
                 methods=_has_usual_rules, when=("elimination_rule", "glr")),
        _setting("elimination/min_patients", "Patients needed to eliminate", read_whole,
                 "Default: 3", methods=_has_usual_rules),
        _setting("stopping/patients_at_dose", "Stop at this many on one dose", read_whole,
                 "If it would be given again. Often 9 or 12"),
        _setting("stopping/lowest_dose_cutoff", "Cutoff for the lowest dose", read_rate,
                 "A stricter one, such as 0.9"),
        _setting("stopping/lowest_dose_model/rate", "Model's stop: rate", read_rate,
                 "Stop if the lowest dose is probably above this", methods=_is_crm),
        _setting("stopping/lowest_dose_model/cutoff", "Model's stop: probability", read_rate,
                 "How probable that must be, such as 0.9", methods=_is_crm),
    ],
    "Choosing the MTD": [
        _setting("mtd_rule", "Rule for the MTD", methods=_has_usual_rules,
                 hint="The default is the model for CRM and BLRM, and otherwise isotonic",
                 options={"": "The default", "isotonic": "Isotonic", "boin": "BOIN's",
                          "model": "The model, if it has one"}),
        _setting("mtd_max_rate", "Highest estimate at the MTD", read_rate,
                 "It does not follow a change of target. Default: no limit",
                 methods=_has_usual_rules),
    ],
    "Backfill": [
        _setting("backfill/extra_patients", "Extra patients for backfill", read_whole,
                 "They do not count toward the most patients"),
        _setting("backfill/max_at_level", "No backfill beyond", read_whole,
                 "Patients at one level. Default: no limit"),
        _setting("backfill/needs_response", "Only where there is a response, there or below", bool),
        _setting("backfill/pooling", "Pool backfill that conflicts, as in BF-BOIN", bool,
                 methods=takes_a_table),
    ],
    "Expansion": [
        _setting("expansion_patients", "Patients in an expansion", read_whole,
                 "At each level that is expanded"),
        _setting("expansion_stop/rate", "Halt above this DLT rate", read_rate,
                 "Optional: on the expansion's own patients"),
        _setting("expansion_stop/cutoff", "Probability needed to halt", read_rate, "Such as 0.8"),
        _setting("expansion_stop/min_patients", "Patients needed to halt", read_whole,
                 "Default: 3"),
    ],
    "Selecting a dose for phase 2": [
        _setting("selection/min_response_rate", "Lowest useful response rate", read_rate,
                 "Needed for the rest of this part"),
        _setting("selection/rule", "Select by", unset="utility",
                 options={"": "Utility", "margin": "Margin of response"}),
        _setting("selection/utilities", "Utilities", read_numbers,
                 "Of response alone, neither, both, and DLT alone. Default: 100, 40, 60, 0",
                 when=("selection_rule", "")),
        _setting("selection/margin", "Margin", read_rate,
                 "The lowest dose within this of the best response rate. Default: 0.05",
                 when=("selection_rule", "margin")),
        _setting("selection/min_patients", "Patients that a dose needs", read_whole, "Default: 6"),
        _setting("selection/patients", "Who counts", unset="all",
                 options={"": "Everybody", "expansion": "The expansion alone"}),
    ],
}
# fmt: on
SETTINGS = {setting.box.name: setting for section in SECTIONS.values() for setting in section}
