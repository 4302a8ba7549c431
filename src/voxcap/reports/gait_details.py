"""Whose walk a gait report is of, and when."""

from dataclasses import dataclass

from voxcap.errors import VoxcapError

_MAX_FIELD_LENGTH = 150  # it must fit in a heading
_MAX_REMARKS_LENGTH = 20_000


@dataclass(frozen=True, kw_only=True)
class ReportDetails:
    """What heads every sheet. Each is free text, and what is left empty can be typed on the page.

    Attributes:
        name: the patient's name or number.
        date: of the walk.
        aids: footwear and walking aids.
        remarks: long ones are printed in full after the tables, and the heading points there.
    """

    name: str = ""
    date: str = ""
    assessor: str = ""
    aids: str = ""
    remarks: str = ""

    def __post_init__(self) -> None:
        for field, text in vars(self).items():
            most = _MAX_REMARKS_LENGTH if field == "remarks" else _MAX_FIELD_LENGTH
            if len(text) > most:
                raise VoxcapError(
                    f"The report's {field} field has {len(text):,} characters, over the limit of {most:,}. Shorten it."
                )


NO_DETAILS = ReportDetails()
