"""What labs call each skin marker.

Alternatives are separated by spaces, best first, and spelled as `key` spells them. The side goes before or after
the name, or where a star is.
"""

ASIS = "asi asis ias eias sias"
PSIS = "psi psis ips eips sips"
# These sit on a belt, further round the body than the spines of the pelvis.
FRONT_WAIST = "fwt waistfront frontwaist waist*front"
BACK_WAIST = "bwt waistback backwaist waist*back"
SACRUM = "sacr sacrum vsacral sacral vsac s2 midpsis waistback"
TROCHANTER = "gtr gtro gt ftc troch troc trochanter greatertrochanter"

NAPE = "c7 cv7 t1"
THROAT = "clav snj sjn ij ster"
ACROMION = "sho acromium acromion acr saj sae shouldertop topshoulder shoulder shl should"
TEMPLE = "temple ear head fronthead"

# The marker on the outside, then the one on the inside.
HINGES = {
    "elbow": (
        "elb hle lel lelbow elbowlat latelbow epilat elbowout outerelbow elbow",
        "hme mel melb elbm melbow elbowmed elbowmedial medelbow epimed elbowin innerelbow iel",
    ),
    "knee": (
        "kne fle lfc lkn kneelat kneelateral latknee kneeout outerknee knee knee1",
        "fme mfc knm mkn mkne mknee kneemed kneemedial medknee kneein innerknee kni",
    ),
    "ankle": (
        "ank fal lmal lak anklelat anklelateral latankle ankleout outerankle ankle mall",
        "tam mmal med mma mak mank mankle anklemed anklemedial medankle anklein innerankle",
    ),
}
# Two markers with the joint between them, then single ones that will do.
ENDS = {
    "wrist": (
        "wra rsp wristlat lwrist wristout faradius wristradius wristrad wristthumb iwr rad radius",
        "wrb uhe usp wristmed mwrist wristin faulna wristulna wristuln wristpinky owr uln ulna",
        "wrist wri",
    ),
    "hand": ("hm2 hand2", "hm5 hand5", "fin hand handout hand2"),
    "foot": (
        "fm1 mt1 1meta toemed toein footmed",
        "fm5 mt5 5meta toelat toeout footlat",
        "toe toetip foo mt2 fm2 forefoot2 met",
    ),
}
HEEL = "heel hee cal calc calca fcc heelback"
THIGH_CLUSTER = ("thighupper th1 thigh1 thi1", "thighfront th2 thigh2 thi2", "thighrear th3 thigh3 thi3")
SHANK_CLUSTER = (
    "shankupper sh1 tb1 shank1 sk1 tib1 shankantsup",
    "shankfront sh2 tb2 shank2 sk2 tib2",
    "shankrear sh3 tb3 shank3 sk3 tib3",
)

# Centres that the lab's own model has put in the file.
MODELLED = {
    "shoulder": "sjc clo",
    "elbow": "ejc huo",
    "wrist": "wjc rao",
    "hip": "hjc fep",
    "knee": "kjc feo",
    "ankle": "ajc tio",
}

# No skeleton has a joint of any of these names.
ONLY_IN_MARKER_SETS = " ".join(
    [
        *(ASIS, PSIS, FRONT_WAIST, BACK_WAIST, TROCHANTER, *(inner for _, inner in HINGES.values())),
        "sho acromium acromion acr saj shouldertop elb lel kne ank fle fal lfc lmal wra wristradius wristthumb",
        "elbowlat elbowout outerelbow kneelat kneeout outerknee anklelat ankleout hjc kjc feo tio huo",
    ]
)
