"""The rule for comparing fits, rivals over time, and what a recording does about hidden arms."""

import numpy as np
import pytest
from tracking.fit.test_fit import BODY, evidence_of, standing

from voxcap.body import armature as arm
from voxcap.body.topology import topology
from voxcap.motion import joints as j
from voxcap.tracking.fit import self_collision
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.offline.finishing import bridged
from voxcap.tracking.offline.spool import Entry, Spool
from voxcap.tracking.rescue import parts
from voxcap.tracking.rescue.comparison import DECISIVE, updated_lead
from voxcap.tracking.rescue.contest import Contest
from voxcap.tracking.rescue.rivals import Estimate, Rivals


def with_angles(bone, angles_rad):
    pose = standing()
    pose.angles_rad[bone] = angles_rad
    return pose


def test_a_small_advantage_that_lasts_is_decisive_and_one_that_comes_and_goes_is_not():
    steady = noisy = 0.0
    for frame in range(30):
        steady = updated_lead(steady, 0.5)
        noisy = updated_lead(noisy, 2.0 * (-1) ** frame)
        assert noisy < DECISIVE
    assert steady > DECISIVE


def test_a_rival_that_fits_better_takes_the_lead_and_the_loser_is_dropped():
    evidence = evidence_of(BODY, standing())
    learner = BodyLearner(BODY)
    wrong, right = (
        Estimate(learner, Follower(Fit(BODY.posed(pose), evidence, None), 0.0), 1.0, 0.0)
        for pose in (with_angles(arm.UPPER_ARM, (0, -0.6, 0)), standing())
    )
    rivals = Rivals(wrong, [right])
    assert list(np.flatnonzero(rivals.dispute())) == parts.ARMS[0].joints
    assert rivals.decide() is right is rivals.leader
    assert rivals.others == []


def test_a_head_that_is_stuck_at_a_wrong_turn_is_freed():
    true = with_angles([arm.NECK, arm.HEAD], (0, 0, 0.55))
    best = Fit(BODY.posed(with_angles([arm.NECK, arm.HEAD], (0, 0, -0.7))), evidence_of(BODY, true), None)
    contest = Contest(best)
    contest.enter_all(parts.head_turns(best))
    assert parts.differing_parts(contest.best.posed, BODY.posed(true)) == []


@pytest.mark.parametrize(("lowered_rad", "collides"), [(1.2, False), (2.0, True)])
def test_an_arm_collides_only_when_it_is_in_the_trunk_as_a_plain_search_finds(lowered_rad, collides):
    vertices = BODY.posed(with_angles(arm.UPPER_ARM, (0, lowered_rad, 0))).vertices
    ways_m = self_collision.with_collisions_m(np.zeros((len(topology().centres), 3)), vertices[topology().centres])
    centres = vertices[topology().centres].astype(float)
    arms, trunk = self_collision._patches()
    axis_m = centres[arms, :3] - 0.03 * centres[arms, 3:]
    distances_m = np.linalg.norm(axis_m[:, None] - centres[trunk, :3], axis=2)
    skin = centres[trunk[distances_m.argmin(axis=1)]]
    depths_m = (((skin[:, :3] - axis_m) * skin[:, 3:]).sum(axis=1) - 0.01).clip(0) * (distances_m.min(axis=1) < 0.15)
    np.testing.assert_allclose(ways_m[arms], depths_m[:, None] * skin[:, 3:], atol=1e-6)
    assert ways_m.any() == collides and not np.delete(ways_m, arms, axis=0).any()


def entry(frame, elbow_rad=0.0, hidden=()):
    strength = np.ones(len(j.JOINTS))
    strength[list(hidden)] = 0
    pose = with_angles(arm.FOREARM, (0, 0, elbow_rad))
    return Entry(frame, frame % 3, frame / 30, pose, strength / 2, strength, 0.5, 0.25, 0.01)


def test_a_hidden_forearm_goes_straight_from_where_it_was_seen_to_where_it_is_seen_next():
    hidden = (j.LEFT_WRIST, j.LEFT_HAND)
    before = [entry(1, 9.0, hidden), entry(0, -0.4)]
    after = [entry(8, -1.2)]
    assert bridged(before, entry(2, 9.0, hidden), after).pose.angles_rad[arm.FOREARM, 2] == pytest.approx(-0.6)
    assert bridged(before, entry(2, 9.0, hidden), []).pose.angles_rad[arm.FOREARM, 2] == 9.0
    assert bridged(before, entry(2, 9.0), after).pose.angles_rad[arm.FOREARM, 2] == 9.0


def test_a_spool_gives_back_what_it_was_given_last_first_from_disk_too(monkeypatch):
    monkeypatch.setattr("voxcap.tracking.offline.spool._IN_MEMORY_BYTES", 5000)
    spool = Spool()
    given = [entry(frame, frame / 100) for frame in range(600)]
    for start in range(0, len(given), 3):
        spool.push(given[start : start + 3])
    np.testing.assert_equal(list(spool.last_first()), given[::-1])
    spool.close()
