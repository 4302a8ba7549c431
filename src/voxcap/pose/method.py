"""What Voxcap adds to Filali and others' forest. Each addition can be switched off."""

from dataclasses import dataclass
from typing import NamedTuple

from voxcap.pose.forest import Forest


@dataclass(frozen=True, kw_only=True)
class Method:
    """How the forest that labels body parts is grown and asked.

    Attributes:
        trunk_aligned: offsets turn with the trunk and scale with the person. Otherwise they are fixed in the room.
        through_body: nodes may also ask where a voxel lies from the shoulders and hips, straight and through the body.
        joint_votes: splits also seek voxels that agree on where the joints are, and leaves vote for those places.
    """

    trunk_aligned: bool = True
    through_body: bool = True
    joint_votes: bool = True


FULL_METHOD = Method()
PUBLISHED_METHOD = Method(trunk_aligned=False, through_body=False, joint_votes=False)


class SwitchedForest(NamedTuple):
    """A body-part forest of another method than the full one."""

    forest: Forest
    method: Method
