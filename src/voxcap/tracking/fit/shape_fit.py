"""Learning a person's body from the frames that it was fitted to.

Each frame is solved for pose and shape together, and the pose is then eliminated. What is left says only what that
frame knows of the shape: a straight leg shows the leg's length, but not where its knee is. Those are averaged.
The unknowns are the values of the shape, and then the constants of `own_angles`.
"""

import numpy as np

from voxcap.body.joint_limits import USUAL_PRECISION
from voxcap.body.kinematics import POSE_VALUES, Pose
from voxcap.body.own_angles import CONSTANT_MODES, CONSTANT_SPREADS_RAD
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.topology import smoothed, topology
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.shape_jacobian import jacobian, weighted_products
from voxcap.tracking.fit.solver import SurfaceResiduals, solve
from voxcap.tracking.fit.terms.free_space import FreeSpaceTerm
from voxcap.tracking.fit.terms.points import POINT_SPREAD_M, UNKNOWN_HAIR_TRUST, PointTerm
from voxcap.tracking.fit.terms.pose_prior import PosePrior

# Frames share the same clothes and calibration, so however many there are, they count as about one.
_FIRST_WEIGHT = 0.4
_WEIGHT_PER_FRAME = 0.04
_MOST_WEIGHT = 0.9
_RAMP_FRAMES = 20
_REACH_M = 0.04
_LEAST_QUALITY = 0.1  # a poorer view does not displace what better ones showed
_USUAL_POSE_WEIGHT = 1.5  # a shape that needs an unusual pose in every frame is the wrong shape
_FRAMES_FOR_CONSTANTS = 8  # before that, a limb that is fitted wrongly would pass for a deformed one
_CONSTANT_STEPS = np.pad(CONSTANT_MODES.reshape(len(CONSTANT_MODES), -1), [(0, 0), (0, 3)])  # (K, 69)
_CONSTANT_PULLS = _CONSTANT_STEPS @ USUAL_PRECISION
_DETAIL_PRIOR_POINTS = 0.15  # a vertex's offset is halved if it gets this many points a frame
_MOST_DETAIL_SPREADS = 3.0
_MOST_HAIR_M = 0.1  # a bun or a ponytail, which shows how the head turns better than the skull does
_FRAMES_FOR_DETAIL = 4
_CLOTHES_MEMORY_FRAMES = 10  # once the bones are fixed, so that a coat that was taken off is forgotten


class BodyLearner:
    """Improves a `body` with each fit of it that it is given.

    Args:
        body: the first guess. Its height and padding are the prior's; the rest of the prior is the average body.

    Attributes:
        has_fixed_bones: once this is set, only the clothes and the constants are learned.
        frames: how many fits it has been given.
    """

    def __init__(self, body: PersonalBody) -> None:
        self.body = body
        self.has_fixed_bones = False
        self._unknowns = np.concatenate([body.values, body.constants_rad])
        self._usual = np.zeros_like(self._unknowns)
        self._usual[0] = body.values[0]
        self._usual[len(body.values) - 1] = body.values[-1]
        self._system = np.zeros((len(self._usual), len(self._usual) + 1))
        self._detail = np.zeros((len(self.body.detail_m), 2))
        self._weight = 0.0
        self.frames = 0

    @property
    def padding_m(self) -> float:
        """The thickness of the jacket that the prior expects."""
        return float(self._usual[len(self.body.values) - 1])

    @property
    def coverage(self) -> np.ndarray:
        """(V,) from 0 for a vertex that no point has been paired with, to 1."""
        mesh = topology()
        count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1)[:, 1]
        return count / (count + _DETAIL_PRIOR_POINTS)

    def learn(self, fit: Fit, quality: float = 1.0, stride: int = 1) -> np.ndarray:
        """Improve the body from a fit of it. Returns the step (69,) that brings that pose along with the change.

        Args:
            stride: use one in every so many points.
        """
        of_points = _point_residuals(fit, UNKNOWN_HAIR_TRUST, stride)
        rows = SurfaceResiduals(*map(np.concatenate, zip(of_points, FreeSpaceTerm(fit).residuals(), strict=True)))
        # Neighbouring vertices move with the same bones, so in their order whole runs of rows share their zeros.
        order = np.argsort(topology().bones[:, 0].take(rows.vertices), kind="stable")
        changes = jacobian(fit.posed, SurfaceResiduals(*(each.take(order, axis=0) for each in rows)))
        before = self._unknowns
        system, pose_follows = self._without_pose(weighted_products(changes, rows.weights[order]), fit.posed.pose)
        system[:, -1] -= np.einsum("ij,j->i", system[:, :-1], before)

        # Early frames were paired with a poor body, so later ones outweigh them.
        self.frames += 1
        weight = max(quality, 1e-9) * min(self.frames, _RAMP_FRAMES) ** 2
        self._weight += weight
        if self.has_fixed_bones:
            self._weight = min(self._weight, _CLOTHES_MEMORY_FRAMES * _RAMP_FRAMES**2 * max(quality, _LEAST_QUALITY))
        share = weight / self._weight
        self._system += share * (system - self._system)
        self._solve(self.body.values)
        change = self._unknowns - before
        pose_step = np.einsum("i,ip->p", np.append(change, 1), pose_follows)

        # What neither pose nor shape can explain is detail, which therefore never takes up an error of either.
        step = np.concatenate([pose_step, [1], change[: len(self.body.values)]]).astype(np.float32)
        left_m = np.empty(len(order), np.float32)
        left_m[order] = np.einsum("nk,k->n", changes[:, : len(step)], step)
        vertices, residuals, weights = _point_residuals(fit, 1.0, stride)
        along = np.einsum("na,na->n", residuals[:, :3], fit.posed.vertices.take(vertices, axis=0)[:, 3:])
        along *= weights * POINT_SPREAD_M**2
        sums = [np.bincount(vertices, each, len(self._detail)) for each in (-left_m[: len(along)] * along, abs(along))]
        self._detail += share * (np.column_stack(sums) - self._detail)
        self._rebuild()
        return pose_step

    def restarted(self) -> "BodyLearner":
        """A learner with the same prior that starts from this one's body, and has seen nothing."""
        learner = BodyLearner(self.body)
        learner._usual[len(self.body.values) - 1] = self.padding_m
        return learner

    def absorb(self, other: "BodyLearner") -> None:
        """Add what another learner has seen of the same person."""
        self._weight += other._weight
        share = other._weight / self._weight
        self._system += share * (other._system - self._system)
        self._detail += share * (other._detail - self._detail)
        self.frames += other.frames
        self._solve(self.body.values)
        self._rebuild()

    def fix_bones(self, values: np.ndarray) -> None:
        """Take the bones of a body with these values, and keep them. The clothes stay those that were seen."""
        self.has_fixed_bones = True
        self._solve(values)
        self._rebuild()

    def _without_pose(self, products: np.ndarray, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
        """Eliminate the pose from one frame's `weighted_products`.

        Returns the system (U, U + 1) of the unknowns, and how the pose follows each of them, and last by itself.
        """
        count = len(self.body.values)
        shape = slice(POSE_VALUES + 1, POSE_VALUES + 1 + count)
        prior = PosePrior(self.body.usual_rad, _USUAL_POSE_WEIGHT)
        by_pose = products[:POSE_VALUES, :POSE_VALUES] + np.eye(POSE_VALUES)
        pose_gradient = products[POSE_VALUES, :POSE_VALUES].copy()
        prior.add(pose.angles_rad, by_pose, pose_gradient)
        # The constants move no skin. They move the prior's mean, and the pose answers to that.
        pulls = _USUAL_POSE_WEIGHT * _CONSTANT_PULLS
        system = np.zeros_like(self._system)
        system[:count, :count] = products[shape, shape]
        system[:count, -1] = products[shape, POSE_VALUES]
        system[count:, count:-1] = pulls @ _CONSTANT_STEPS.T
        system[count:, -1] = pulls[:, :-3] @ (self.body.usual_rad - pose.angles_rad).ravel()
        coupling = np.vstack([products[shape, :POSE_VALUES], -pulls, pose_gradient])
        follows = -solve(by_pose, coupling)
        return system + coupling[:-1] @ follows.T, follows

    def _solve(self, values: np.ndarray) -> None:
        """Find the likeliest unknowns. The shape's values that are fixed are taken from `values`."""
        spreads = np.concatenate([shape_model().spreads, CONSTANT_SPREADS_RAD])
        total = min(_FIRST_WEIGHT + _WEIGHT_PER_FRAME * (self.frames - 1), _MOST_WEIGHT) * self._system
        matrix = total[:, :-1] + np.diag(spreads**-2)
        first = len(values) + CLOTHES.start if self.has_fixed_bones else 0
        free = slice(first, len(spreads) if self.frames >= _FRAMES_FOR_CONSTANTS else len(values))
        unknowns = np.concatenate([values, self.body.constants_rad])
        unknowns[free] = 0
        right = self._usual / spreads**2 - total[:, -1] - np.einsum("ij,j->i", matrix, unknowns)
        unknowns[free] = solve(matrix[free, free], right[None, free])[0]
        self._unknowns = unknowns

    def _rebuild(self) -> None:
        values, constants_rad = np.split(self._unknowns, [len(self.body.values)])
        self.body = PersonalBody(values, self._detail_m(), constants_rad)

    def _detail_m(self) -> np.ndarray:
        if self.frames < _FRAMES_FOR_DETAIL:
            return self.body.detail_m
        mesh = topology()
        total_m, count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1).T
        model = shape_model()
        most_m = np.maximum(_MOST_DETAIL_SPREADS * model.cloth_spread_m, _MOST_HAIR_M * model.hairiness)
        return (total_m / (count + _DETAIL_PRIOR_POINTS)).clip(-most_m, most_m)


def _point_residuals(fit: Fit, hair_trust: float, stride: int) -> SurfaceResiduals:
    """Points among clutter count for less than they do for the pose, since a body would grow into them."""
    vertices, residuals, weights = PointTerm(fit, _REACH_M, hair_trust, stride).residuals()
    weights *= fit.point_clearness
    return SurfaceResiduals(vertices[::stride], residuals[::stride], weights[::stride])
