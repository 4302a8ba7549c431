"""The gait report of one visit: one HTML file that needs no network, and prints on A4."""

from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.measures import GaitMeasures
from voxcap.files import StrPath
from voxcap.reports import gait_charts
from voxcap.reports.gait_details import NO_DETAILS, ReportDetails
from voxcap.reports.gait_page import closing, control_notes, curve_footnote, mark_key, write_page
from voxcap.reports.gait_tables import headline, key_angle_rows, measure_rows
from voxcap.reports.tables import html_table

_SIDE_KEY = (
    '<b class="left"><span class="key"></span>Left</b> &nbsp; <b class="right"><span class="key"></span>Right</b>'
)
_DEFINITIONS = (
    "A step belongs to the foot that lands. Lengths are between footprints, and width between ankle centres. Stance, "
    "swing and support are shares of the gait cycle. Asymmetry is left minus right, as a percentage of their mean: 0 "
    "is even. Negative flexion is extension, negative varus is valgus, and negative foot progression is toes out; the "
    "last two are taken from 10 to 40% of the cycle. SD is the standard deviation between steps or strides, not the "
    "error of the measurement."
)


def write_gait_report(
    path: StrPath,
    gait: GaitMeasures,
    *,
    title: str = "",
    details: ReportDetails = NO_DETAILS,
    controls: ControlGroup | None = None,
) -> None:
    """Write a page with a walk's measures, and its left and right angle curves.

    Args:
        path: the .html file.
        gait: from `measure_gait` or `pool_gait`. The page says which convention its angles are in.
        title: what the page calls the recording, such as its file's name.
        details: the name, date and remarks that head every sheet.
        controls: whose usual ranges are set beside the measures, and drawn behind the curves.
    """
    notes = [*gait.notes, *control_notes([gait], controls)]
    boxes = "".join(f"<div><small>{name}</small><b>{value}</b></div>" for name, value in headline(gait).items())
    key_angles = key_angle_rows(gait, controls)
    angle_table = html_table(key_angles) if len(key_angles) > 1 else "<p>This recording gives no leg angles.</p>"
    tables = (
        f'<div class="headline">{boxes}</div><div class="tables sided{" wide" * bool(controls)}">'
        f"<section><h2>Distance and time</h2>{html_table(measure_rows(gait, controls=controls))}</section>"
        f"<section><h2>Key angles</h2>{angle_table}</section></div>"
        f'<p class="fine">{_DEFINITIONS} {mark_key([gait])}</p>'
        f"<figure><h2>Step by step</h2><p>{_SIDE_KEY}</p>{gait_charts.step_by_step(gait)}</figure>"
        f"{closing([gait], notes, details)}"
    )
    curves = (
        f"<h2>Angles over the gait cycle</h2><p>{_SIDE_KEY} &nbsp; Mean of the strides, shaded to &plusmn;1 SD. The "
        f"upright lines mark foot off.</p>{gait_charts.angle_curves(gait, controls)}{curve_footnote([gait], controls)}"
    )
    write_page(path, heading="Gait report", title=title, details=details, sheets=[tables, curves])
