"""Trying other poses against one frame's best fit, and giving up early on those that lead nowhere."""

from collections.abc import Sequence

import numpy as np

from voxcap.body.kinematics import Pose
from voxcap.compiled import in_parallel
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.pose_fit import fitted_further
from voxcap.tracking.rescue.comparison import ExtraCost, advantage, rough_advantage
from voxcap.tracking.rescue.parts import PART_STEPS_M, differing_parts, refitted

_TRIAL_STEPS = 2  # after which a challenger has shown where it is going
_HOPELESS = -8.0  # an advantage that the remaining steps do not make up


class Contest:
    """The best fit of one frame so far, and the best of the losers that differ from it.

    Args:
        needed: the `advantage` at which a challenger takes over.
    """

    def __init__(self, fit: Fit, needed: float = 1.0) -> None:
        self.best = fit
        self.runner_up: Fit | None = None
        self.runner_up_advantage = -np.inf
        self._needed = needed

    def enter(self, challenger: Fit, extra_cost: ExtraCost | None = None) -> None:
        margins = advantage(challenger, self.best, extra_cost)
        if margins > self._needed:
            self.best = challenger
            self.runner_up = None
            self.runner_up_advantage = -np.inf
        elif margins > self.runner_up_advantage and differing_parts(challenger.posed, self.best.posed):
            self.runner_up = challenger
            self.runner_up_advantage = margins

    def enter_all(self, starts: Sequence[Pose], extra_cost: ExtraCost | None = None) -> None:
        """Fit the best's body from each of these poses, side by side, and enter those that come to something."""
        holder = self.best

        def fitted(start: Pose) -> Fit | None:
            fit = refitted(holder, start, PART_STEPS_M[:_TRIAL_STEPS])
            if not differing_parts(fit.posed, holder.posed):
                return None
            if rough_advantage(fit, holder, extra_cost) < _HOPELESS:
                return None
            return fitted_further(fit, PART_STEPS_M[_TRIAL_STEPS:])

        for fit in filter(None, in_parallel(fitted, starts)):
            self.enter(fit, extra_cost)
