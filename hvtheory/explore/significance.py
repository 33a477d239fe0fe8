"""How unlikely a gap between simulation and theory is, when rare realisations may carry the mean.

Student's t alone fails there: a sample that lacks the rare realisations is off, and also looks
precise. So a gap must pass Bernstein's bound as well, which grows with the size of the jump that
a single realisation can make.
"""

import math
from typing import NamedTuple

from scipy import special


class Uncertainty(NamedTuple):
    """What can separate a pooled value from its mean, in the units of that value.

    `error` is the standard error, with `freedom` degrees of freedom. `jump` is how far one more
    realisation could move the value. `allowance` is a gap that is not counted at all.
    """

    error: float
    freedom: float
    jump: float
    allowance: float

    def divided(self, unit: float) -> "Uncertainty":
        """That of the value divided by `unit`."""
        error, freedom, jump, allowance = map(float, self)
        return Uncertainty(error / unit, freedom, jump / unit, allowance / unit)

    def p_value(self, gap: float) -> float:
        """The two-sided probability of a gap this large.

        >>> round(Uncertainty(error=1, freedom=1e9, jump=0, allowance=0).p_value(1.96), 3)
        0.05
        """
        excess = abs(gap) - self.allowance
        if excess <= 0 or self.freedom <= 0:
            return 1.0
        spread = math.sqrt(self.error**2 + excess * self.jump / 2)
        student = special.stdtr(self.freedom, -excess / self.error) if self.error else 0
        bernstein = special.ndtr(-excess / spread) if spread else 0
        return 2 * float(max(student, bernstein))

    def margin(self, level: float) -> float:
        """The gap whose p-value is `level`.

        >>> uncertainty = Uncertainty(error=1, freedom=9, jump=4, allowance=0.5)
        >>> round(uncertainty.p_value(uncertainty.margin(0.001)), 9)
        0.001
        """
        if self.freedom <= 0:
            return math.inf
        z, t = -special.ndtri(level / 2), -special.stdtrit(self.freedom, level / 2)
        shift = z**2 * self.jump / 4
        return self.allowance + float(
            max(t * self.error, shift + math.hypot(shift, z * self.error))
        )
