"""A calendar that a test can turn, for the rules that depend on today's date."""

import datetime

from app.trials import dates, service

WINDOW = {"window_days": 28}


class Calendar:
    """It begins on day 0. Windows are judged by it, and a trial's events are dated by it."""

    FIRST_DAY = datetime.date(2025, 3, 1)

    def __init__(self, monkeypatch):
        self.today = 0
        for module in dates, service:
            monkeypatch.setattr(module, "now", self._now)

    def _now(self):
        day = self.FIRST_DAY + datetime.timedelta(self.today)
        return datetime.datetime.combine(day, datetime.time(9), datetime.UTC)


def day(number):
    """The date of a day of the calendar."""
    return str(Calendar.FIRST_DAY + datetime.timedelta(number))


def alerts(reply):
    """Whether each alert blocks, by its code."""
    return {alert["code"]: alert["blocks"] for alert in reply.get("alerts", ())}
