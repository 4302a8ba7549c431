"""The validation set: simulated takes whose seeds no training run uses, of bodies outside the tracker's shape space."""

import os
from pathlib import Path

from voxcap.simulation.clips import read_clip
from voxcap.simulation.takes import Scene, SimulatedTake

FRAMES = 60
PREFIXES = ("hard-", "minute-")  # of the groups that are pooled apart
SCENES = {
    "walk": {"activity": "walk"},
    "shuffle": {"activity": "shuffle", "sensors": 3, "outfit": "coat"},
    "knees": {"activity": "hyperextend", "sensors": 3},
    "chair": {"activity": "chair"},
    "couch": {"activity": "couch", "build": "heavy"},
    "treadmill": {"activity": "treadmill"},
    "walking-frame": {"activity": "walking-frame"},
    "box": {"activity": "box", "sensors": 3, "sensor_kind": "stereo"},
    "pole": {"activity": "pole", "sensors": 3, "layout": "arc"},
    "child": {"activity": "stand", "build": "child", "sensors": 3, "sensor_kind": "rippled"},
    "ceiling": {"activity": "walk", "layout": "ceiling"},
    "unsynchronised": {"activity": "walk", "unsynchronised": True},
    "hard-side-by-side": {"activity": "side-by-side"},
    "hard-hold": {"activity": "hold"},
    "hard-bent-together": {"activity": "bent-together"},
    "hard-wheelchair": {"activity": "wheelchair"},
    "hard-crutches": {"activity": "crutches", "sensors": 3, "furniture": 3, "foreground": "none"},
    "hard-skirt": {"activity": "walk", "outfit": "skirt"},
    "hard-table": {"activity": "table"},
    "hard-corridor": {"activity": "walk-through", "layout": "corridor"},
    "hard-stoop": {"activity": "stoop", "layout": "ceiling", "sensors": 3},
    "hard-straps": {"activity": "stand", "sensors": 3, "straps": True, "dark_floor": True, "foreground": "none"},
    "hard-walls": {"activity": "shuffle", "sensors": 3, "cramped": True, "foreground": "none"},
    "hard-floor": {"postures": ("kneeling", "crawling", "sitting on the floor", "on the side")},
    "hard-one-sensor": {"activity": "stand", "sensors": 1, "layout": "cluster", "sensor_kind": "stepped"},
    "hard-one-sensor-room": {
        "activity": "walk",
        "sensors": 1,
        "sensor_kind": "stepped",
        "furniture": 2,
        "foreground": "none",
    },
    "hard-cluster": {"sensors": 3, "layout": "cluster", "sensor_kind": "stepped"},
    "hard-bent-double": {"postures": ("bent double",), "sensors": 3, "sensor_kind": "multipath"},
    "multipath": {"sensor_kind": "multipath"},
    "minute-visitors": {"activity": "visitors", "layout": "corridor", "sensor_kind": "multipath", "frames": 1800},
}
# Added when $VOXCAP_DATA/files/mocap holds the file. The shipped model was trained on none of them.
RECORDED = {
    "mocap-walk": ("pymo_walk_xyz.bvh", {}),
    "mocap-lab-walk": ("opensim_rajagopal_walk.trc", {"sensors": 3}),
    "mocap-dance": ("rokoko_yxz.bvh", {"unsynchronised": True}),
    "mocap-dab": ("fair_dab.bvh", {"sensors": 3, "sensor_kind": "stereo"}),
}


def write_validation_set(folder, first_seed):
    """Write the takes that `folder` does not hold yet. Each has a seed of its own, counted from the first."""
    mocap = Path(os.environ.get("VOXCAP_DATA", "")) / "files" / "mocap"
    for index, name in enumerate([*SCENES, *RECORDED]):
        if (folder / name).exists():
            continue
        settings = SCENES.get(name)
        if settings is None:
            file, settings = RECORDED[name]
            if not (mocap / file).exists():
                print(f"{name} is left out, as there is no $VOXCAP_DATA/files/mocap/{file}.")
                continue
            settings = settings | {"clips": [read_clip(mocap / file)], "travel": True}
        usual = {
            "frames": FRAMES,
            "seed": first_seed + index,
            "build": "adult",
            "outfit": "trousers",
            "irregular": True,
        }
        unfinished = folder / f".{name}.{os.getpid()}"
        SimulatedTake(Scene(**usual | settings)).write(unfinished)
        unfinished.rename(folder / name)
        print(f"Wrote {folder / name}.", flush=True)
