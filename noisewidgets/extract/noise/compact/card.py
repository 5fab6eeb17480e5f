"""A user's model card, reduced to names and numbers.

No text of the card ever reaches a simulator: `statement` writes a `.model` afresh from what was read. Lines
such as `.control`, `.include` and `.lib` are passed over, so a card cannot run a command or open a file.
"""

import math
import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from noisewidgets.errors import InputError
from noisewidgets.extract.noise.compact.closed_form import MODELS
from noisewidgets.extract.noise.compact.expression import Scope
from noisewidgets.models.device import Device
from noisewidgets.quantities import Quantity

_NAME = re.compile(r"[a-z_][a-z0-9_]*")
_MODEL_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.]*")
_ASSIGNED = re.compile(r"(?<![^\s(,])([a-z_][a-z0-9_]*)\s*=(?!=)")
_BSIM4_LEVELS = (14, 54)
_BIN_LIMITS = ("lmin", "lmax", "wmin", "wmax")


@dataclass(frozen=True)
class Card:
    """One `.model`. A value that could not be worked out is NaN, and `texts` says how it was written."""

    name: str
    kind: str
    values: Mapping[str, float]
    texts: Mapping[str, str]

    @property
    def model(self) -> str | None:
        """The key of its compact model, or None for one that is not known here."""
        if "psp" in self.kind or "nfalw" in self.values:
            return "psp"
        is_bare = not self.kind and "noia" in self.values
        return "bsim4" if is_bare or self.values.get("level") in _BSIM4_LEVELS else None

    def number(self, name: str, default: float = math.nan) -> float:
        """The value of `name`, or `default` if the card does not give it."""
        if name in self.values and not math.isfinite(self.values[name]):
            raise InputError(
                f"The card's {name} = {self.texts[name]!r:.80} is no number that can be worked out. Included "
                "files are not read: put in the number, or one .param line for each name that it uses."
            )
        return self.values.get(name, default)

    def statement(self, name: str, changes: Mapping[str, float]) -> str:
        """The `.model` statement, with `changes` on its last line."""
        kept = [key for key in self.values if key not in changes]
        body = " ".join(f"{key}={_spelt(key, self.number(key))}" for key in kept)
        lines = textwrap.wrap(body, 100, break_long_words=False, break_on_hyphens=False)
        return "\n+ ".join([f".model {name} {self.kind}", *lines, assignments(changes)])

    def unbinned(self) -> "Card":
        return replace(self, values={key: self.values[key] for key in self.values if key not in _BIN_LIMITS})

    def suits(self, device: Device) -> bool:
        """Whether it is a transistor of the device's polarity, whose bin holds the device's size."""
        sign = {"nmos": 1.0, "pmos": -1.0}.get(self.kind, self.values.get("type", device.sign))
        sizes = {"l": device.length, "w": device.width}
        # A size on the edge between two bins belongs to the upper one.
        return sign == device.sign and all(
            not (size * (1 + 1e-9) < self.values.get(f"{key}min", 0))
            and not (size * (1 + 1e-9) >= self.values.get(f"{key}max", math.inf))
            for key, size in sizes.items()
        )


def assignments(values: Mapping[str, float]) -> str:
    return " ".join(f"{name}={_spelt(name, value)}" for name, value in values.items())


def _spelt(name: str, value: float) -> str:
    """A version such as 4.8.1 is kept as the number 4.81."""
    if name == "version":
        return re.sub(r"(\.\d)(\d)$", r"\1.\2", repr(value))
    return f"{value:g}" if float(f"{value:g}") == value else f"{value:.12g}"


def check_name(name: object) -> str:
    if not isinstance(name, str) or not _MODEL_NAME.fullmatch(name):
        raise InputError(f"name={name!r:.60} must be letters, digits, dots and underscores.")
    return name


def read_card(given: str | os.PathLike | Mapping[str, float], device: Device, name: str | None) -> Card:
    """The one model for `device` in a card's text or file, or a card of the values in a dict."""
    if isinstance(given, Mapping):
        values = {str(key).lower(): Quantity(str(key), "").scalar(str(key), given[key]) for key in given}
        if not all(map(_NAME.fullmatch, values)) or not {m.terms[0] for m in MODELS.values()} & set(values):
            raise InputError("A card that is a dict holds parameters by name, with noia or nfalw among them.")
        return Card(name or f"{device.polarity}ch", "", values, {})
    cards = [card for card in _cards(_text_of(given)) if card.kind in ("nmos", "pmos") or card.model == "psp"]
    if not cards:
        raise InputError("The card has no .model of a MOSFET. Included files are not read: give that file.")
    wanted = (name or "").lower()
    named = [card for card in cards if not name or wanted in (card.name, card.name.rpartition(".")[0])]
    suited = [card for card in named if card.suits(device)]
    distinct = {card.name: card for card in suited}
    if len(suited) != 1:
        names = textwrap.shorten(", ".join(distinct or [card.name for card in cards]), 200)
        size = f"{device.polarity}MOS of W = {device.width:g} m and L = {device.length:g} m"
        mend = "choose one with name=" if len(distinct) > 1 else "cut out the one corner that you want"
        raise InputError(
            f"The card has {len(suited)} models for an {size} ({names}): {mend}."
            if suited
            else f"The card has no model{f' {name!r}' * bool(name)} for an {size}. It has {names}."
        )
    if suited[0].model is None:
        raise InputError(f"The model {suited[0].name} is neither BSIM4, which has level=54 or 14, nor PSP.")
    return suited[0]


def _text_of(given: object) -> str:
    if isinstance(given, str) and ("\n" in given or re.search(r"(?i)\.model\s", given)):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"card must be a path, the text of a card or a dict, not a {type(given).__name__}.")
    try:
        return Path(given).read_text(encoding="utf-8-sig", errors="replace")
    except (OSError, ValueError) as error:
        raise InputError(
            f"The card {str(given)!r:.200} cannot be read: {getattr(error, 'strerror', error)}."
        ) from None


def _statements(text: str) -> list[str]:
    """Whole statements in lower case, without comments."""
    statements: list[list[str]] = [[]]
    for line in text.lower().splitlines():
        line = re.split(r";|//|(?:^|\s)\$", line, maxsplit=1)[0].strip()
        if line.startswith("+"):
            statements[-1].append(line[1:])
        elif line and not line.startswith("*"):
            statements.append([line])
    return [" ".join(lines) for lines in statements]


def _pairs(text: str) -> dict[str, str]:
    """Each name, and what stands between its = and the next name."""
    parts = _ASSIGNED.split(text)
    return {name: value.strip(" ,\t") for name, value in zip(parts[1::2], parts[2::2], strict=True)}


def _cards(text: str) -> Iterator[Card]:
    statements, definitions = _statements(text), defaultdict(set)
    for statement in statements:
        for name, value in _pairs(statement).items() if statement.startswith(".param") else ():
            definitions[name].add(value)
    scope = Scope(definitions)
    for statement in statements:
        if found := re.match(r"\.model\s+([a-z0-9_.]+)\s+([a-z0-9_]+)\s*(\(?)(.*)", statement):
            texts = _pairs(found[4].rstrip().removesuffix(")") if found[3] else found[4])
            if "version" in texts:
                texts["version"] = re.sub(r"(\.\d)\.(\d)", r"\1\2", texts["version"])
            yield Card(found[1], found[2], {name: scope.value(each) for name, each in texts.items()}, texts)
