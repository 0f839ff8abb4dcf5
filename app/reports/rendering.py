"""The templates, and what they may call."""

import math
import shlex
from functools import partial
from typing import Any

import jinja2
from markupsafe import Markup

from app import __version__
from app.dosing import wording
from app.dosing.methods.glr import shown_glr
from app.dosing.recommendation import step_text
from app.faults import Audience, worded
from app.reports import charts, words
from app.reports.outlook import consequence
from app.reports.rule_tables import grid
from app.trials.settings import settings_in_words


def _emphasise(text: str, part: str | None) -> Markup:
    before, found, after = text.partition(part) if part else (text, "", "")
    return Markup("{}<b>{}</b>{}" if found else "{}{}{}").format(before, found, after)


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("app.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.globals |= {
    "software_version": __version__,
    "step_text": step_text,
    "level_name": words.level_name,
    "dose_heading": words.dose_heading,
    "stops": words.STOPS,
    "consequence": consequence,
    "grid": grid,
    "draw": charts,
}
templates.filters |= {
    "number": wording.number,
    "percent": wording.percent_beside,
    "chance": wording.chance,
    "glr": shown_glr,
    "ratio": lambda glr: wording.ratio(math.log(glr)),
    "counted": wording.count,
    "listed": wording.listed,
    "settings_in_words": settings_in_words,
    "sentence": wording.sentence_case,
    "emphasise": _emphasise,
    "time_span": words.time_span,
    "shell": shlex.quote,
    "on_page": partial(worded, audience=Audience.PAGE),
}


def render(template: str, **context: Any) -> str:
    return templates.get_template(f"{template}.html").render(context)
