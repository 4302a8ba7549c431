"""A binary glTF file as it is being put together: its nodes, and the arrays that they point to."""

from pathlib import Path

import cv2
import numpy as np
import pygltflib as gltf

from voxcap import __version__

_COMPONENTS = {"float32": gltf.FLOAT, "uint32": gltf.UNSIGNED_INT, "uint8": gltf.UNSIGNED_BYTE}
_SHAPES = {(): gltf.SCALAR, (2,): gltf.VEC2, (3,): gltf.VEC3, (4,): gltf.VEC4, (4, 4): gltf.MAT4}


class GltfFile:
    """Add to `document`'s lists with `appended`, and its arrays with `add_array`."""

    def __init__(self) -> None:
        self.document = gltf.GLTF2(asset=gltf.Asset(generator=f"Voxcap {__version__}"), scene=0, scenes=[gltf.Scene()])
        self._binary = bytearray()

    def add_array(self, values: np.ndarray, target: int | None = None) -> int:
        """The index of a new accessor for (N,), (N, 2 to 4) or (N, 4, 4) values. Floats are kept in 32 bits."""
        values = values.astype(np.float32) if values.dtype.kind == "f" else values
        view = gltf.BufferView(buffer=0, byteOffset=len(self._binary), byteLength=values.nbytes, target=target)
        self._binary += values.astype(values.dtype.newbyteorder("<")).tobytes()
        rows = values.reshape(len(values), -1)
        accessor = gltf.Accessor(
            bufferView=appended(self.document.bufferViews, view),
            componentType=_COMPONENTS[values.dtype.name],
            type=_SHAPES[values.shape[1:]],
            count=len(values),
            min=rows.min(0).tolist(),
            max=rows.max(0).tolist(),
        )
        return appended(self.document.accessors, accessor)

    def add_blank_texture(self) -> int:
        """The index of a white texture, which an artist replaces with their own."""
        if not self.document.textures:
            png = cv2.imencode(".png", np.full((4, 4, 3), 255, np.uint8))[1].tobytes()
            view = gltf.BufferView(buffer=0, byteOffset=len(self._binary), byteLength=len(png))
            self._binary += png + bytes(-len(png) % 4)  # arrays start at multiples of 4
            image = gltf.Image(name="Blank", bufferView=appended(self.document.bufferViews, view), mimeType="image/png")
            self.document.textures.append(gltf.Texture(source=appended(self.document.images, image)))
        return 0

    def write(self, path: Path) -> None:
        self.document.buffers = [gltf.Buffer(byteLength=len(self._binary))]
        self.document.set_binary_blob(self._binary)
        self.document.save_binary(path)


def appended(items: list, item: object) -> int:
    """The item's index, by which glTF refers to it."""
    items.append(item)
    return len(items) - 1
