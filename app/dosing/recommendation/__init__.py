"""One trial's advice: the next step, its explanation and its warnings."""

from app.dosing.recommendation.answer import Answer
from app.dosing.recommendation.design_warnings import design_warnings
from app.dosing.recommendation.eliminated_when_dosed import dosed_when_eliminated
from app.dosing.recommendation.for_reader import AdviceWording, has_passed_dates
from app.dosing.recommendation.inside_window import date_breaches
from app.dosing.recommendation.next_step import glr_fields, next_step, step_text
from app.dosing.recommendation.permits import Permits
from app.dosing.recommendation.recommend import recommend

__all__ = [
    "AdviceWording",
    "Answer",
    "Permits",
    "date_breaches",
    "design_warnings",
    "dosed_when_eliminated",
    "glr_fields",
    "has_passed_dates",
    "next_step",
    "recommend",
    "step_text",
]
