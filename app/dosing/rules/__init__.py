"""The rules of a protocol, in the order in which the step applies them.

To add one, write its module and list it here.
"""

from typing import Any

from app.dosing.rules.above_advice import DosedAboveAdvice
from app.dosing.rules.backfill import Backfill
from app.dosing.rules.base import Rule
from app.dosing.rules.ceiling import WithinLimits
from app.dosing.rules.cohort_size import NextCohortSize
from app.dosing.rules.committee import Approval, CommitteeLimit
from app.dosing.rules.dates import Dates
from app.dosing.rules.decision_table import OwnTable
from app.dosing.rules.early_stops import LowestDoseCutoff, PatientsAtDose
from app.dosing.rules.elimination import OverdoseControl
from app.dosing.rules.evidence import MethodSignal
from app.dosing.rules.expansion import Expansion
from app.dosing.rules.fatal_dlt import FatalDlt
from app.dosing.rules.gaps import Gaps
from app.dosing.rules.max_patients import MaxPatients
from app.dosing.rules.method_end import MethodEnd
from app.dosing.rules.min_patients import MinPatientsToEscalate
from app.dosing.rules.model_limit import ModelLimit
from app.dosing.rules.mtd import MtdChoice
from app.dosing.rules.partial_follow_up import PartialFollowUp
from app.dosing.rules.passed_levels import PassedLevels
from app.dosing.rules.pending import PendingOutcomes
from app.dosing.rules.pooling import Pooling
from app.dosing.rules.rolling import Rolling
from app.dosing.rules.selection import Phase2Selection
from app.dosing.rules.sentinel import Sentinel
from app.dosing.rules.titration import Titration

__all__ = ["RULES", "Rule"]

RULES: list[Rule[Any]] = [
    # Which level?
    MethodSignal(),
    OwnTable(),
    Titration(),
    Rolling(),
    Pooling(),
    MinPatientsToEscalate(),
    Sentinel(),
    # Never above the ceiling. No rule after it may raise the level.
    WithinLimits(),
    OverdoseControl(),
    LowestDoseCutoff(),
    CommitteeLimit(),
    DosedAboveAdvice(),
    # Now, or after more outcomes? For how many patients?
    PartialFollowUp(),
    PendingOutcomes(),
    NextCohortSize(),
    # Or is it over? The first stop that holds stands.
    MethodEnd(),
    ModelLimit(),
    MaxPatients(),
    PatientsAtDose(),
    # What follows from the decision.
    MtdChoice(),
    Backfill(),
    Expansion(),
    Gaps(),
    Dates(),
    PassedLevels(),
    FatalDlt(),
    Phase2Selection(),
    Approval(),
]
