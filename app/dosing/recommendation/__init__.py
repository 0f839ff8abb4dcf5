"""One trial's advice: the next step, its explanation and its warnings."""

from app.dosing.recommendation.answer import Answer
from app.dosing.recommendation.design_warnings import design_warnings
from app.dosing.recommendation.next_step import glr_fields, next_step, step_text
from app.dosing.recommendation.recommend import recommend

__all__ = ["Answer", "design_warnings", "glr_fields", "next_step", "recommend", "step_text"]
