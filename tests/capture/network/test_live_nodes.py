"""Tracking through nodes."""

from contextlib import ExitStack

import numpy as np
from capture.network.network_kit import images_of, node_in_thread, replay_of
from viewer.viewer_kit import simulated_take

from voxcap.capture.network.keys import write_new_key
from voxcap.capture.takes.take import open_take
from voxcap.motion.formats.json_lines import read_stream
from voxcap.motion.io import read_person


def test_live_tracks_and_records_from_three_nodes_though_a_fourth_has_another_key(key, voxcap, tmp_path):
    take = simulated_take()
    names = open_take(take).rig.names
    write_new_key(tmp_path / "other.key")
    with ExitStack() as stack:
        nodes = [stack.enter_context(node_in_thread(key, replay_of(take, name))) for name in names]
        nodes.append(stack.enter_context(node_in_thread(tmp_path / "other.key", replay_of(take, names[0]))))
        flags = [word for address in nodes for word in ("--node", address)]
        status, out, err = voxcap("live", "--no-viewer", "--record", tmp_path / "out", "--key", key, *flags)
    assert status == 0 and f"Node {nodes[-1]} refused the key" in err
    assert all(images_of(tmp_path / "out", name) == images_of(take, name) for name in names)
    truth = read_person(take / "reference.csv")
    skeletons = [skeleton for frame in read_stream(out.splitlines()) for skeleton in frame]
    errors_m = [np.linalg.norm(skeleton.positions_m[:4] - truth.positions_m[0, :4], axis=1) for skeleton in skeletons]
    assert skeletons and np.median(errors_m) < 0.1
