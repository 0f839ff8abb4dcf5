"""The mathematics of dose finding. It needs no server or database, and works in a notebook.

>>> design = Design(method="iso", target=0.25, doses=3)
>>> round(recommend(design, parse_outcomes(design, "1NNN 2NNT 2NNN 3NNN")).glr, 2)
1.53
"""

from app.dosing.advice import Recommendation
from app.dosing.design import Design
from app.dosing.outcomes import parse_outcomes
from app.dosing.recommendation import recommend
from app.dosing.state import Cohort

__all__ = ["Cohort", "Design", "Recommendation", "parse_outcomes", "recommend"]
