"""The BLRM: logit p_i = a + exp(b) log(dose_i / reference dose), with (a, b) normal."""

import math
from typing import NamedTuple

import numpy as np

from app.dosing.arrays import Floats


class Model(NamedTuple):
    log_doses: tuple[float, ...]  # log(dose / reference dose)
    mean: tuple[float, float]
    sd: tuple[float, float]
    correlation: float
    cuts: tuple[float, ...]  # the rates for `Posterior.above`

    @property
    def spread(self) -> float:
        """The prior standard deviation of a, given b."""
        return self.sd[0] * math.sqrt(1 - self.correlation**2)

    def central_logits(self, z: Floats) -> Floats:
        """The logits, (levels, len(z)), with b at z prior deviations and a at its mean given b."""
        # A slope of e^100 already puts every rate at 0 or 1, and a much larger one would overflow.
        slope = np.exp(np.minimum(self.mean[1] + self.sd[1] * z, 100))
        a = self.mean[0] + self.correlation * self.sd[0] * z
        logits: Floats = a + np.array(self.log_doses)[:, None] * slope
        return logits
