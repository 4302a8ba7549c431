"""Learning a person's body from the frames that it was fitted to.

Each frame is solved for pose and shape together, and the pose is then eliminated. What is left says only what that
frame knows of the shape: a straight leg shows the leg's length, but not where its knee is. Those are averaged.
"""

import numpy as np

from voxcap.body.joint_limits import USUAL_PRECISION
from voxcap.body.kinematics import BONE_COUNT, PARENTS, POSE_VALUES
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.topology import smoothed, topology
from voxcap.compiled import kernel
from voxcap.tracking.fit import solver
from voxcap.tracking.fit.pose_fit import POINT_SPREAD_M, UNKNOWN_HAIR_TRUST, Fit

# Frames share the same clothes and calibration, so however many there are, they count as little more than one.
_FIRST_WEIGHT, _WEIGHT_PER_FRAME, _MOST_WEIGHT = 0.4, 0.04, 1.3
_RAMP_FRAMES = 20
_REACH_M = 0.04
_LEAST_QUALITY = 0.1  # a poorer view does not displace what better ones showed
_USUAL_POSE_WEIGHT = 4.0  # a shape that needs an unusual pose in every frame is the wrong shape
_POSE_PRECISION = _USUAL_POSE_WEIGHT * USUAL_PRECISION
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
        has_fixed_bones: once this is set, only the clothes are learned.
        frames: how many fits it has been given.
    """

    def __init__(self, body: PersonalBody) -> None:
        self.body = body
        self.has_fixed_bones = False
        self._usual = np.zeros_like(body.values)
        self._usual[[0, -1]] = body.values[[0, -1]]
        self._system = np.zeros((len(self._usual), len(self._usual) + 1))
        self._detail = np.zeros((len(self.body.detail_m), 2))
        self._weight = 0.0
        self.frames = 0

    @property
    def padding_m(self) -> float:
        """The thickness of the jacket that the prior expects."""
        return float(self._usual[-1])

    @property
    def coverage(self) -> np.ndarray:
        """(V,) from 0 for a vertex that no point has been paired with, to 1."""
        mesh = topology()
        count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1)[:, 1]
        return count / (count + _DETAIL_PRIOR_POINTS)

    def learn(self, fit: Fit, quality: float = 1.0) -> np.ndarray:
        """Improve the body from a fit of it. Returns the step (69,) that brings that pose along with the change."""
        body, bones, mesh, model = self.body, fit.posed.bones, topology(), shape_model()
        clearness = fit.point_clearness.astype(np.float32)
        of_points = (*fit.pairs, fit.weights(_REACH_M, UNKNOWN_HAIR_TRUST) * clearness)
        vertices, residuals, weights = map(np.concatenate, zip(of_points, fit.free_space_rows(), strict=True))
        rows = _jacobian(
            fit.posed.vertices, vertices, residuals, mesh.bones, mesh.weights, model.by_point, body.detail_m, *bones[1:]
        )
        whole = _normal_equations(rows, np.sqrt(weights))
        by_pose, pose_gradient = whole[:POSE_VALUES, :POSE_VALUES].copy(), whole[:POSE_VALUES, -1].copy()
        solver.add_pose_prior(by_pose, pose_gradient, fit.posed.pose.angles_rad, _POSE_PRECISION)
        by_pose[np.diag_indices(POSE_VALUES)] += 1.0
        coupling = np.vstack([whole[POSE_VALUES:-1, :POSE_VALUES], pose_gradient])
        follows = solver.solve(by_pose, coupling)
        system = whole[POSE_VALUES:-1, POSE_VALUES:] - np.einsum("ip,jp->ij", coupling[:-1], follows)
        system[:, -1] -= system[:, :-1] @ body.values

        # Early frames were paired with a poor body, so later ones outweigh them.
        self.frames += 1
        weight = max(quality, 1e-9) * min(self.frames, _RAMP_FRAMES) ** 2
        self._weight += weight
        if self.has_fixed_bones:
            self._weight = min(self._weight, _CLOTHES_MEMORY_FRAMES * _RAMP_FRAMES**2 * max(quality, _LEAST_QUALITY))
        share = weight / self._weight
        self._system += share * (system - self._system)
        values = self._solved(body.values)
        change = np.append(values - body.values, 1)
        pose_step = -change @ follows

        # What neither pose nor shape can explain is detail, which therefore never takes up an error of either.
        vertices, residuals = fit.pairs
        left_m = np.einsum("k,kn->n", np.concatenate([pose_step, change]).astype(np.float32), rows[:, : len(residuals)])
        along = (
            (residuals[:, :3] * fit.posed.vertices[vertices, 3:]).sum(axis=1)
            * fit.weights(_REACH_M, 1.0)
            * clearness
            * POINT_SPREAD_M**2
        )
        sums = [np.bincount(vertices, each, len(self._detail)) for each in (-left_m * along, abs(along))]
        self._detail += share * (np.column_stack(sums) - self._detail)
        self.body = PersonalBody(values, self._detail_m())
        return pose_step

    def restarted(self) -> "BodyLearner":
        """A learner with the same prior that starts from this one's body, and has seen nothing."""
        learner = BodyLearner(self.body)
        learner._usual[-1] = self.padding_m
        return learner

    def absorb(self, other: "BodyLearner") -> None:
        """Add what another learner has seen of the same person."""
        self._weight += other._weight
        share = other._weight / self._weight
        self._system += share * (other._system - self._system)
        self._detail += share * (other._detail - self._detail)
        self.frames += other.frames
        self.body = PersonalBody(self._solved(self.body.values), self._detail_m())

    def fix_bones(self, values: np.ndarray) -> None:
        """Take the bones of a body with these values, and keep them. The clothes stay those that were seen."""
        self.has_fixed_bones = True
        self.body = PersonalBody(self._solved(values), self._detail_m())

    def _solved(self, values: np.ndarray) -> np.ndarray:
        """The likeliest values. Those that are fixed are taken from `values`."""
        spreads = shape_model().spreads
        total = min(_FIRST_WEIGHT + _WEIGHT_PER_FRAME * (self.frames - 1), _MOST_WEIGHT) * self._system
        matrix = total[:, :-1] + np.diag(spreads**-2)
        free = CLOTHES if self.has_fixed_bones else slice(None)
        values = values.copy()
        values[free] = 0
        right = self._usual / spreads**2 - total[:, -1] - np.einsum("ij,j->i", matrix, values)
        values[free] = solver.solve(matrix[free, free].copy(), right[None, free].copy())[0]
        return values

    def _detail_m(self) -> np.ndarray:
        if self.frames < _FRAMES_FOR_DETAIL:
            return self.body.detail_m
        mesh = topology()
        total_m, count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1).T
        model = shape_model()
        most_m = np.maximum(_MOST_DETAIL_SPREADS * model.cloth_spread_m, _MOST_HAIR_M * model.hairiness)
        return (total_m / (count + _DETAIL_PRIOR_POINTS)).clip(-most_m, most_m)


@kernel
def _jacobian(
    surface: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    bones: np.ndarray,
    skin_weights: np.ndarray,
    basis: np.ndarray,
    detail_m: np.ndarray,
    world_from_rest: np.ndarray,
    landmarks_m: np.ndarray,
    axes: np.ndarray,
) -> np.ndarray:
    """(69 + S + 1, N) how each residual changes with the pose and the shape; and last itself, without the detail."""
    count, modes = len(detail_m), basis.shape[2]
    # How the shape moves each posed bone, other than through the skin.
    pivots, carried = np.zeros((BONE_COUNT, 3, modes), np.float32), np.zeros((BONE_COUNT, 3, modes), np.float32)
    for bone in range(BONE_COUNT):
        parent = max(PARENTS[bone], 0)
        for a in range(3):
            for s in range(modes):
                moved, turned = pivots[parent, a, s], 0.0
                for k in range(3):
                    moved += world_from_rest[parent, a, k] * (basis[count + bone, k, s] - basis[count + parent, k, s])
                    turned += world_from_rest[bone, a, k] * basis[count + bone, k, s]
                pivots[bone, a, s], carried[bone, a, s] = moved, moved - turned
    rows, row = (
        np.empty((POSE_VALUES + modes + 1, len(vertices)), np.float32),
        np.empty(POSE_VALUES + modes + 1, np.float32),
    )
    by_shape = row[POSE_VALUES:-1]
    for i in range(len(vertices)):
        v, way = vertices[i], residuals[i]
        row[:] = 0
        for k in range(bones.shape[1]):
            bone, w = int(np.int64(bones[v, k])), skin_weights[v, k]
            if w == 0:
                break
            for a in range(3):
                turn = world_from_rest[bone]
                at_rest = np.float32(w * (turn[0, a] * way[0] + turn[1, a] * way[1] + turn[2, a] * way[2]))
                skin, own, along = basis[v, a], carried[bone, a], w * way[a]
                for s in range(modes):
                    by_shape[s] += at_rest * skin[s] + along * own[s]
            while bone >= 0:
                x, y, z = (
                    surface[v, 0] - landmarks_m[bone, 0],
                    surface[v, 1] - landmarks_m[bone, 1],
                    surface[v, 2] - landmarks_m[bone, 2],
                )
                x, y, z = y * way[2] - z * way[1], z * way[0] - x * way[2], x * way[1] - y * way[0]
                for a in range(3):
                    row[3 * bone + a] += w * (axes[bone, a, 0] * x + axes[bone, a, 1] * y + axes[bone, a, 2] * z)
                bone = PARENTS[bone]
        row[-1] = way[3]
        for a in range(3):
            row[POSE_VALUES - 3 + a] = way[a]
            row[-1] -= detail_m[v] * way[a] * surface[v, 3 + a]
        for k in range(len(row)):
            rows[k, i] = row[k]
    return rows


@kernel
def _normal_equations(rows: np.ndarray, scales: np.ndarray) -> np.ndarray:
    scaled, products = np.empty_like(rows), np.empty((len(rows), len(rows)))
    for a in range(len(rows)):
        first = scaled[a]
        for i in range(len(scales)):
            first[i] = rows[a, i] * scales[i]
        for b in range(a + 1):
            second, total = scaled[b], np.float32(0)
            for i in range(len(scales)):
                total += first[i] * second[i]
            products[a, b] = products[b, a] = total
    return products
