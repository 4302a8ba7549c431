"""What every gait report has: a heading that repeats on each sheet, the cautions, and room for remarks."""

from collections.abc import Sequence
from datetime import date
from html import escape
from importlib.resources import files
from string import Template

from voxcap import __version__
from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.measures import GaitMeasures
from voxcap.errors import VoxcapError
from voxcap.files import StrPath, write_text
from voxcap.motion.angles.reliability import MARK, MARK_MEANING
from voxcap.reports.gait_charts import SIDE_STYLES
from voxcap.reports.gait_details import ReportDetails
from voxcap.reports.gait_tables import CAUTION, CONVENTION_NOTES

# Browsers repeat a heading only while it takes under a quarter of the sheet, which these lengths keep it to.
_MAX_HEADING_REMARKS = 400
_MAX_HEADING_LINES = 4
_MAX_TITLE_LENGTH = 150


def write_page(path: StrPath, *, heading: str, title: str, details: ReportDetails, sheets: Sequence[str]) -> None:
    """Write the report. `sheets` are HTML, and each starts on a new sheet of paper; the rest is plain text."""
    fields = {field: escape(" ".join(text.split())) for field, text in vars(details).items()}
    fields["remarks"] = (
        "in full under “Remarks”, after the tables" if _has_long_remarks(details) else escape(details.remarks)
    )
    if len(title) > _MAX_TITLE_LENGTH:
        title = title[:_MAX_TITLE_LENGTH] + "…"
    page = Template(files("voxcap.reports").joinpath("gait_report.html").read_text(encoding="utf-8")).substitute(
        fields,
        heading=escape(heading),
        title=escape(title),
        left=SIDE_STYLES["left"].colour,
        right=SIDE_STYLES["right"].colour,
        sheets="".join(f'<section class="sheet">{sheet}</section>' for sheet in sheets),
    )
    write_text(path, page.encode(errors="replace").decode())  # a file's name need not be valid Unicode


def closing(walks: Sequence[GaitMeasures], notes: Sequence[str], details: ReportDetails) -> str:
    """HTML for the end of the tables: how far to trust the walks, any long remarks, and what made the report."""
    items = "".join(f"<li>{escape(note)}</li>" for note in (CONVENTION_NOTES[walks[0].convention], *notes))
    remarks = f'<h2>Remarks</h2><div class="typed" contenteditable="plaintext-only">{escape(details.remarks)}</div>'
    return (
        f"<h2>How far to trust it</h2><ul><li><b>{CAUTION}</b> Compare walks that were recorded with the same system, "
        f"clothes and footwear.</li>{items}</ul>{remarks if _has_long_remarks(details) else ''}"
        f'<p class="fine">Made on {date.today().isoformat()} by Voxcap {__version__}. What you type on this page is '
        "kept only in a print or a PDF.</p>"
    )


def mark_key(walks: Sequence[GaitMeasures]) -> str:
    """The footnote for marked angles, if there are any."""
    return f"{MARK} {MARK_MEANING}" if any(gait.unreliable for gait in walks) else ""


def curve_footnote(walks: Sequence[GaitMeasures], controls: ControlGroup | None) -> str:
    """HTML for under a sheet of curves."""
    band = f"Grey is the mean &plusmn;1 SD of {len(controls.people)} controls. " if controls else ""
    return (
        f'<p class="fine">{CONVENTION_NOTES[walks[0].convention]} {band}Each side\'s cycle runs from its foot strike '
        "to its next. For obliquity and pelvic rotation, up and forward mean that side of the body. A curve is broken "
        f"where the angle could not be measured. {mark_key(walks)}</p>"
    )


def control_notes(walks: Sequence[GaitMeasures], controls: ControlGroup | None) -> list[str]:
    """What a reader must know of the controls. Raises VoxcapError if their angles have other zeros."""
    if controls is None:
        return []
    everyone = [*walks, *controls.people]
    if len({gait.convention for gait in everyone}) > 1:
        raise VoxcapError("The controls were measured in another convention. Measure everyone in the same one.")
    speeds = [gait.speed_m_s for gait in controls.people]
    notes = [
        f"The {len(speeds)} controls walked at {min(speeds):.2f} to {max(speeds):.2f} m/s. Their SD is between people. "
        "Speed, age and height change what is usual."
    ]
    if len({gait.from_markers for gait in everyone}) > 1:
        notes.append("Some of these walks are from markers and some are not, so their zeros may differ.")
    return notes


def _has_long_remarks(details: ReportDetails) -> bool:
    return len(details.remarks) > _MAX_HEADING_REMARKS or len(details.remarks.splitlines()) > _MAX_HEADING_LINES
