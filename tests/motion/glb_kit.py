"""A glTF player written from the specification, which shares nothing with the writer, and Khronos's validator."""

import json
import shutil
import struct
import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from voxcap.motion.humanoid.rig import JOINT_OF

_DTYPES = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WORLD_FROM_FILE = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1.0]])
_VALIDATE = """require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
    .then(report => console.log(JSON.stringify(report.issues.messages)))"""


def validator_messages(path):
    """Errors, warnings and hints alike."""
    if not shutil.which("node"):
        pytest.skip("node is not on PATH")
    result = subprocess.run(["node", "-e", _VALIDATE, path], capture_output=True, text=True)
    if "Cannot find module" in result.stderr:
        pytest.skip("npm's gltf-validator is not on NODE_PATH")
    return json.loads(result.stdout)


class Glb:
    """Results are in Voxcap's axes. A `time_s` of None is the rest pose."""

    def __init__(self, path):
        data = path.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        self.json, self._binary = json.loads(data[20 : 20 + length]), data[28 + length :]
        [self.animation] = self.json["animations"]
        self.times_s = self.array(self.animation["samplers"][0]["input"])[:, 0]

    def array(self, index):
        accessor = self.json["accessors"][index]
        view = self.json["bufferViews"][accessor["bufferView"]]
        data = self._binary[view["byteOffset"] :][: view["byteLength"]]
        return np.frombuffer(data, _DTYPES[accessor["componentType"]]).reshape(accessor["count"], -1)

    def channels(self, what):
        for channel in self.animation["channels"]:
            if channel["target"]["path"] == what:
                sampler = self.animation["samplers"][channel["sampler"]]
                yield channel["target"]["node"], self.array(sampler["input"])[:, 0], self.array(sampler["output"])

    def bones(self, time_s, person=0):
        """Each bone's (4, 4) by name, at the last key that is not after `time_s`."""
        nodes, world = [dict(node) for node in self.json["nodes"]], {}
        for what in () if time_s is None else ("translation", "rotation", "scale"):
            for node, keys_s, values in self.channels(what):
                nodes[node][what] = values[max(0, np.searchsorted(keys_s, time_s + 1e-5) - 1)].tolist()

        def visit(index, parent):
            node, local = nodes[index], np.eye(4)
            local[:3, :3] = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix() * node.get("scale", 1)
            local[:3, 3] = node.get("translation", 0)
            world[index] = parent @ local
            for child in node.get("children", ()):
                visit(child, world[index])

        for root in self.json["scenes"][0]["nodes"]:
            visit(root, _WORLD_FROM_FILE)
        return {nodes[index]["name"]: world[index] for index in self.json["skins"][person]["joints"]}

    def joints_m(self, time_s, person=0):
        bones = self.bones(time_s, person)
        return np.array([bones[name][:3, 3] for name in sorted(JOINT_OF, key=JOINT_OF.get)])

    def vertices_m(self, time_s, person=0):
        attributes = self.json["meshes"][person]["primitives"][0]["attributes"]
        points, joints, weights = (self.array(attributes[name]) for name in ("POSITION", "JOINTS_0", "WEIGHTS_0"))
        unbind = self.array(self.json["skins"][person]["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
        moves = np.array(list(self.bones(time_s, person).values())) @ unbind
        return np.einsum("vk,vkab,vb->va", weights, moves[joints], np.c_[points, np.ones(len(points))])[:, :3]
