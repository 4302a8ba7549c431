"""The finger bones, which are not captured: they rest in a relaxed curl, for an animator to pose."""

FINGERS = ("Thumb", "Index", "Middle", "Ring", "Pinky")
FINGERS_A_HAND = len(FINGERS)
# Each finger's three bones from the palm outwards, left hand first, with Mixamo's names.
FINGER_BONES = tuple(
    f"{side}Hand{finger}{number}" for side in ("Left", "Right") for finger in FINGERS for number in (1, 2, 3)
)
FINGER_PARENTS = {
    bone: bone.partition("Hand")[0] + "Hand" if bone.endswith("1") else f"{bone[:-1]}{int(bone[-1]) - 1}"
    for bone in FINGER_BONES
}
# How far each bone is bent on the one before. In a relaxed hand the curl grows towards the little finger.
CURLS_DEG = {
    "Thumb": (0, 8, 10),
    "Index": (10, 20, 10),
    "Middle": (14, 25, 12),
    "Ring": (17, 28, 13),
    "Pinky": (20, 30, 14),
}
