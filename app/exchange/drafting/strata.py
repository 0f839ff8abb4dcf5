"""The arm, part, schedule or study that a cell names."""

from typing import NamedTuple

from app.exchange.drafting.columns import STRATA, GuessedColumn
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder
from app.exchange.vocabulary.answers import word
from app.exchange.vocabulary.doses import schedule_in
from app.exchange.vocabulary.strata import REDCAP_ARM, stratum_key, without_amount


class Stratum(NamedTuple):
    kind: str  # one of STRATA
    name: str

    @property
    def key(self) -> str:
        """What is compared of it, so that `Part A` is `A`."""
        return stratum_key(self.kind, self.name)


def stratum_in(column: GuessedColumn, text: str) -> Stratum | None:
    """Return the stratum in a cell's text. A dose may name a schedule, and a visit an arm."""
    text = text[:200]
    if column.field in STRATA and not is_placeholder(text):
        if column.field == "schedule":
            text = without_amount(text)
            if len(text) < 12:  # a longer one, such as `daily for 21 days`, says more
                text = schedule_in(text) or text
        return Stratum(column.field, word(text))
    if column.field in DOSES and (schedule := schedule_in(text)):
        return Stratum("schedule", schedule)
    if column.field == "visit" and (arm := REDCAP_ARM.search(text)):
        return Stratum("arm", word(arm[0]))
    return None
