"""Reading a class list, as a spreadsheet or a text editor saves it."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from noisewidgets.errors import InputError

ID_HEADINGS = ("id", "student_id", "username", "login", "student")
DETAILS = ("first_name", "last_name", "email")
# An ID names a folder on any system and goes into nbgrader's globs. Accents are out because file systems
# and archives encode them in two ways, and "+" because nbgrader's exchange splits names there.
SAFE_ID = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._@-]{0,62}[A-Za-z0-9_])?")
RESERVED_ID = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)

Roster = dict[str, dict[str, str]]


def read_roster(path: Path, enrolled: Iterable[str] = ()) -> Roster:
    """Each student's details by ID, from a table with an `id` column or from a list of IDs, one to a line.

    An ID may be one of those already `enrolled`, but may not differ from one in case alone.
    """
    rows = _rows(path)
    headings = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in rows[0][1]] if rows else []
    id_heading = next((heading for heading in ID_HEADINGS if heading in headings), None)
    if id_heading:
        rows = rows[1:]
    elif any(any(cells[1:]) for _, cells in rows):
        raise InputError(f'{path} has several columns, but none headed "id". Put that above the IDs.')
    else:
        id_heading, headings = "id", ["id"]
    if not rows:
        raise InputError(f"{path} lists no students.")

    roster: Roster = {}
    spellings = {student.lower(): student for student in enrolled}
    for line, cells in rows:
        fields = dict(zip(headings, cells, strict=False))
        student = fields.get(id_heading, "")
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line}: there are more cells than headings. Quote any that hold a comma."
            )
        if fault := _fault(student, roster, spellings.setdefault(student.lower(), student)):
            raise InputError(f"{path}, line {line}: {fault}")
        roster[student] = {name: fields[name] for name in DETAILS if fields.get(name)}
    return roster


def _fault(student: str, roster: Roster, first_spelling: str) -> str | None:
    if not student:
        return "the ID is empty."
    if not SAFE_ID.fullmatch(student) or RESERVED_ID.fullmatch(student):
        return (
            f"{student!r:.80} cannot name a folder on every system. Use a login or a student number: "
            "up to 64 unaccented letters and digits, with . _ - or @ inside. Names go under first_name "
            "and last_name."
        )
    if student in roster:
        return f"{student!r} is listed twice."
    if student != first_spelling:
        return f"{student!r} and {first_spelling!r} differ only in case, which some systems ignore."
    return None


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """The rows that hold something, with their line numbers."""
    text = _text(path)
    first = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first.count), strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    # Excel may begin with a line such as "sep=;".
    return [(line, cells) for line, cells in rows if any(cells) and cells[0] != "sep="]


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the roster {path}: {error.strerror}.") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data:
        raise InputError(f"{path} is not a text file. Save the roster as CSV.")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
