"""Takes of a few small images, and a tracker that reads its answer off them, so that tests of jobs are quick."""

from capture.device_kit import small_take
from motion.made_up_body import dancer

from voxcap.motion.frames import skeletons_by_frame

FRAMES = 6


def study(folder, names=("a", "b", "c")):
    for name in names:
        small_take(folder / name, frames=FRAMES)
    return folder


def stand_in_tracker(take, on_progress=None, **_):
    """As the real one, it reads every image before it yields, and gives the frames done before it fails."""
    poses = list(skeletons_by_frame([dancer(len(take))[0]]))
    done = 0
    try:
        for _frames in take:
            done += 1
            if on_progress is not None:
                on_progress("tracking", done, len(take))
    except BaseException:
        yield from poses[:done]
        raise
    yield from poses
