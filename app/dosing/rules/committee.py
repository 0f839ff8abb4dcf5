"""What a safety review committee adds to a design: its approval of doses, and its limit on them."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.dosing.arrays import Ints
from app.dosing.captions import Caption
from app.dosing.rules.base import Rule, RuleSettings, Statement
from app.dosing.state import State

ApprovalKind = Literal["escalations", "cohorts"]


class ApprovalSettings(RuleSettings):
    approval: Annotated[
        ApprovalKind,
        Caption(
            "The committee must agree to",
            "Sites then wait for its release",
            choices={"escalations": "Each escalation", "cohorts": "Each cohort after the first"},
        ),
    ] = Field(
        description="What needs a committee's release before a trial's sites may dose. Each "
        "level's expansion then needs one too."
    )


class Approval(Rule[ApprovalSettings]):
    """State in the protocol which doses the committee must release.

    It changes no decision, since simulation and pathways assume that the committee follows the
    design. A trial applies it to its places, in `recommendation/permits.py`.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN", approval="escalations").action
    'escalate'
    """

    settings = ApprovalSettings

    def applies(self, design: ApprovalSettings) -> bool:
        return design.approval is not None

    def protocol(self, design: ApprovalSettings) -> Iterator[Statement]:
        cohorts = "after the first"
        if design.approval == "escalations":
            cohorts = "above the current level"
        yield (
            "Review by the committee",
            f"No cohort {cohorts}, and no level's expansion, begins until the safety review "
            "committee has seen the data and released it. The committee may release another dose "
            "than these rules propose, but none that overdose control forbids. A release that has "
            "not been used lapses if a DLT is recorded or the proposed dose falls, and another is "
            "then needed.",
        )
        yield (
            "Review by the committee",
            "The committee may put the trial on hold, or limit the dose, at any time. A DLT of "
            "grade 5 puts the trial on hold until the committee resumes it.",
        )


class CommitteeLimit(Rule[RuleSettings]):
    """Allow no level above the committee's limit, which the design then treats as its highest.

    Its ceiling is set before any rule chooses a level. It eliminates nothing, and changes no fit.

    >>> from app.dosing import Design, parse_outcomes, recommend
    >>> design = Design(method="boin", target=0.3, doses=4)
    >>> recommend(design.limited_to(2), parse_outcomes(design, "1NNN 2NNN")).headline
    'Stay at level 2 and treat 3 patients.'
    """

    def applies(self, design: RuleSettings) -> bool:
        return design.top_level < design.levels

    def ceiling(self, design: RuleSettings, state: State) -> Ints:
        return np.full(len(state), design.top_level, dtype=np.int16)

    def why_no_higher(self, design: RuleSettings, history: Sequence[State]) -> str:
        return f"The committee allows no dose above {design.label(design.top_level)}."

    def protocol(self, design: RuleSettings) -> Iterator[Statement]:
        yield (
            "Review by the committee",
            f"The committee has limited the dose to {design.label(design.top_level)}. Nobody is "
            "treated above it, and no higher level is the MTD.",
        )
