"""The gait report: one HTML file that needs no network, and prints on two sheets of A4."""

from datetime import date
from html import escape
from importlib.resources import files
from string import Template

from voxcap import __version__
from voxcap.analysis.gait.measures import GaitMeasures
from voxcap.files import StrPath, write_text
from voxcap.reports import gait_charts
from voxcap.reports.gait_tables import CAUTION, headline, key_angle_rows, measure_rows
from voxcap.reports.tables import html_table


def write_gait_report(path: StrPath, gait: GaitMeasures, *, title: str = "") -> None:
    """Write a page with a walk's measures, and its left and right angle curves.

    Args:
        path: the .html file.
        gait: from `measure_gait`.
        title: what the page calls the recording, such as its file's name.
    """
    key_angles = key_angle_rows(gait)
    page = Template(files("voxcap.reports").joinpath("gait_report.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        made=f"Made on {date.today().isoformat()} by Voxcap {__version__}",
        left=gait_charts.STYLES["left"][0],
        right=gait_charts.STYLES["right"][0],
        headline="".join(f"<div><small>{name}</small><b>{value}</b></div>" for name, value in headline(gait).items()),
        measures=html_table(measure_rows(gait)),
        key_angles=html_table(key_angles) if len(key_angles) > 1 else "<p>This recording gives no leg angles.</p>",
        steps=gait_charts.step_by_step(gait),
        curves=gait_charts.angle_curves(gait),
        notes="".join(f"<li>{escape(note)}</li>" for note in gait.notes),
        caution=CAUTION,
    )
    write_text(path, page.encode(errors="replace").decode())  # a file's name need not be valid Unicode
