"""The table that says who is in each take of a study."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection

from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, read_text

_MAX_BYTES = 5_000_000
_SEPARATORS = ",;\t|"


def read_participants(path: StrPath, takes: Collection[str]) -> dict[tuple[str, int | None], str]:
    """From the columns `take` and `participant`, and optionally `person`, their number in a reference of several.

    Returns:
        Each (take, number or None) to the participant's name. Letter case and spare spaces are ignored.
    """
    rows = _rows(path, read_text(path, _MAX_BYTES))
    take_names = {_key(take): take for take in takes}
    spellings: dict[str, str] = {}
    participants: dict[tuple[str, int | None], str] = {}
    strange = []
    for line, row in rows:
        name = " ".join(row.get("participant", "").split())
        number = re.sub(r"[.,]0+$", "", row.get("person", "").strip())
        if not name or not row["take"].strip() or (number and not (number.isdecimal() and len(number) < 10)):
            raise VoxcapError(
                f"{path}, line {line}, needs a take and a participant, and a whole number or nothing under person. "
                "Mend or delete that line."
            )
        if (take := take_names.get(_key(row["take"]))) is None:
            strange.append(row["take"].strip())
        else:
            name = spellings.setdefault(_key(name), name)
            if participants.setdefault((take, int(number) if number else None), name) != name:
                raise VoxcapError(
                    f"{path}, line {line}, gives {take} a second participant. Delete one, or if both are in the take, "
                    "add a column named person with each one's number in the reference."
                )
    if not participants:
        raise VoxcapError(f"{path} names none of these takes. Give their names, such as {next(iter(takes))}.")
    if strange:
        log.warning("%s names takes that are not being scored: %s.", path, ", ".join(strange[:10]))
    listed = {take for take, _ in participants}
    if unlisted := [take for take in takes if take not in listed]:
        log.warning("%s does not list %s, so each counts as another person.", path, ", ".join(unlisted))
    return participants


def _key(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split()).casefold())


def _rows(path: StrPath, text: str) -> list[tuple[int, dict[str, str]]]:
    """Each filled line's number, and its cells by column."""
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
        except csv.Error:
            continue
        for index, (_, cells) in enumerate(lines):
            names = [_key(cell) for cell in cells]
            if names.count("take") == 1 and names.count("participant") == 1:
                return [
                    (line, {"take": ""} | dict(zip(names, row, strict=False)))
                    for line, row in lines[index + 1 :]
                    if not row[0].startswith("#")
                ]
    raise VoxcapError(f"{path} needs one column named take and one named participant. Put those in its first line.")
