"""Save the average body for `motion`, which writes it into glTF files and may not import `body`.

python tools/build_standard_mesh.py
"""

import numpy as np

from voxcap.archive import write_archive
from voxcap.body.shape import standard_body
from voxcap.motion.humanoid.skin import STANDARD_MESH_FILE, STANDARD_MESH_KIND, STANDARD_MESH_VERSION

mesh = standard_body().skinned_mesh
arrays = {
    "vertices_m": mesh.vertices_m.astype(np.float32),
    "faces": mesh.faces.astype(np.uint16),
    "weights": mesh.weights.astype(np.float16),
    "joints_m": mesh.joints_m.astype(np.float32),
}
write_archive(STANDARD_MESH_FILE, STANDARD_MESH_KIND, STANDARD_MESH_VERSION, {"source": "MakeHuman, CC0 1.0"}, arrays)
