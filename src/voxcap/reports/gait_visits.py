"""The gait report that sets one person's visits side by side."""

from collections.abc import Mapping
from html import escape

from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.measures import GaitMeasures
from voxcap.files import StrPath
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.reports import gait_charts
from voxcap.reports.gait_details import NO_DETAILS, ReportDetails
from voxcap.reports.gait_page import closing, control_notes, curve_footnote, mark_key, write_page
from voxcap.reports.gait_tables import CHANGE_KEY, check_visit_count, headline, visit_notes, visit_rows
from voxcap.reports.tables import html_table


def write_visits_report(
    path: StrPath,
    visits: Mapping[str, GaitMeasures],
    *,
    details: ReportDetails = NO_DETAILS,
    controls: ControlGroup | None = None,
) -> None:
    """Write a page with each visit's means, the changes between them, and each side's curves overlaid.

    Args:
        path: the .html file.
        visits: each visit's name, such as its date, and its pooled walks; earliest first.
        details, controls: as for `write_gait_report`.
    """
    check_visit_count(len(visits))
    walks = list(visits.values())
    notes = [*visit_notes(visits), *control_notes(walks, controls)]
    boxes = "".join(
        f"<div><small>{escape(name)}</small>{headline(gait)['Measured']}, {headline(gait)['Surface']}</div>"
        for name, gait in visits.items()
    )
    whole, left, right = (_marked(html_table(visit_rows(visits, side, controls=controls))) for side in (None, *SIDES))
    wide = " wide" * (len(visits) > 2 or controls is not None)
    sheets = [
        f'<div class="headline">{boxes}</div><div class="tables visits"><section>{whole}</section></div>'
        f'<div class="tables visits{wide}"><section>{left}</section><section>{right}</section></div>'
        f'<p class="fine">▲ ▼ {CHANGE_KEY} {mark_key(walks)}</p>{closing(walks, notes, details)}'
    ]
    key = " &nbsp; ".join(
        f'<b style="color: {style.colour}"><span class="key" style="border-top-style: {style.css}"></span>'
        f"{escape(name)}</b>"
        for name, style in zip(visits, gait_charts.visit_styles(len(visits)), strict=True)
    )
    sheets += [
        f"<h2>{side.capitalize()} side: angles over the gait cycle</h2><p>{key} &nbsp; Means, shaded to &plusmn;1 SD. "
        f"Upright lines mark foot off. {_bar_key(walks[-2:], side)}</p>"
        f"{gait_charts.visit_curves(walks, side, controls)}{curve_footnote(walks, controls)}"
        for side in SIDES
    ]
    write_page(path, heading="Gait report: visits", title=", ".join(visits), details=details, sheets=sheets)


def _bar_key(last_two: list[GaitMeasures], side: str) -> str:
    strides = [{each: len(gait.cycles_deg[each]["knee_flexion"]) for each in SIDES} for gait in last_two]
    if all(own[side] for own in strides) and any(max(own.values()) > 1 for own in strides):
        return "A black bar shows where the last visit differs from the one before by more than the measuring noise."
    return "There are too few strides to say where the last visit differs from the one before."


def _marked(table: str) -> str:
    """Shade the cells whose change is beyond the noise, and shorten the unit that the terminal spells out."""
    table = table.replace(" (deg)</td>", "&nbsp;(°)</td>")
    return table.replace("<td>▲", '<td class="beyond">▲').replace("<td>▼", '<td class="beyond">▼')
