"""Takes whose joints are given rather than tracked, which keeps the tests of results quick."""

import shutil

from analysis.puppet import motion
from viewer.viewer_kit import simulated_take

from voxcap.capture.takes.images import image_name
from voxcap.motion.writing import write_motion
from voxcap.studio.folder import new_id
from voxcap.studio.records import TakeNotes
from voxcap.studio.tracked import JOINTS_FILE


def add_take(folder, person, label, *people_m, recorded="2026-03-01T09:00:00"):
    """With these joints (F, 20, 3) for each of its people, and one depth image over and over."""
    path = folder.takes.root / new_id()
    write_motion(path / JOINTS_FILE, [motion(each, person=number) for number, each in enumerate(people_m)])
    shutil.copy(simulated_take() / "rig.json", path)
    for depth in simulated_take().glob("*/depth"):
        (own := path / depth.parent.name / "depth").mkdir(parents=True)
        first = shutil.copy(min(depth.iterdir()), own / image_name(0))
        for frame in range(1, len(people_m[0])):
            (own / image_name(round(1e6 * frame / 30))).hardlink_to(first)
    return folder.takes.add(TakeNotes(person=person, label=label, recorded=recorded), path.name)
