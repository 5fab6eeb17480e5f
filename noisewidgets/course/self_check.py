"""The self-check that travels with a handout, as a file beside the notebook.

Students do not have a teacher's worked solution, so its verdicts are worked out beforehand, for narrow bins
of the answer. The file lists each bin by a hash, and holds no number that can be read off.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from noisewidgets.course.assignment import Assignment, Question, Simulation, Values
from noisewidgets.course.hints import NOT_A_NUMBER, SURELY_OUTSIDE, disagreement, hint, known_answers
from noisewidgets.errors import InputError

VERSION = 1
BINS_PER_TOLERANCE = 20


def check_file(home: Path, assignment: str) -> Path:
    return home / f"{assignment}_check.json"


def describe(assignment: Assignment, simulation: Simulation, found: Values | None) -> str:
    """The text of the file, from what was `found` in the student's data. Without that, the check is off."""
    salt = hashlib.sha256("".join(simulation.files.values()).encode()).hexdigest()
    questions: dict[str, Any] = dict.fromkeys(assignment.questions)
    for name, question in assignment.questions.items():
        if found is not None:
            questions[name] = _verdicts(name, question, found, salt)
    return json.dumps({"version": VERSION, "salt": salt, "questions": questions}, sort_keys=True) + "\n"


def _verdicts(name: str, question: Question, found: Values, salt: str) -> dict[str, Any]:
    width, otherwise = question.tolerance / BINS_PER_TOLERANCE, disagreement(question)
    bins: dict[str, set[str]] = {}
    for known in known_answers(name, question, found):
        for answer in _bin_centres(known, width, SURELY_OUTSIDE * question.tolerance):
            if (text := hint(name, question, answer, found)) != otherwise:
                bins.setdefault(text or "", set()).add(_bin_hash(salt, name, answer, width))
    verdicts = {text: " ".join(sorted(hashes)) for text, hashes in bins.items()}
    return {"width": width, "verdicts": verdicts, "otherwise": otherwise}


def _bin_centres(around: float, width: float, reach: float) -> Iterator[float]:
    first, last = (round(math.log(abs(around) * (1 + side * reach)) / width) for side in (-1, 1))
    return (math.copysign(math.exp(index * width), around) for index in range(first, last + 1))


def _bin_hash(salt: str, name: str, answer: float, width: float) -> str:
    index = round(math.log(abs(answer)) / width) if answer else None
    return hashlib.sha256(json.dumps([salt, name, bool(answer > 0), index]).encode()).hexdigest()[:12]


def read_check(path: Path) -> dict[str, Any]:
    try:
        check = json.loads(path.read_bytes())
        version, _ = check["version"], check["questions"].keys()
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"The self-check needs {path.name} as it was handed out.") from None
    if version != VERSION:
        raise InputError(f"{path.name} was made by a newer noisewidgets: upgrade yours.")
    return check


def looked_up(check: dict[str, Any], name: str, answer: float) -> str | None:
    """The hint for `answer`, or None if it agrees with the data."""
    if not math.isfinite(answer):
        return NOT_A_NUMBER
    question = check["questions"][name]
    key = _bin_hash(check["salt"], name, answer, question["width"])
    verdicts = (text for text, hashes in question["verdicts"].items() if key in hashes.split())
    return next(verdicts, question["otherwise"]) or None
