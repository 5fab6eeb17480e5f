"""Writes docs/api.md from the public names' signatures and docstrings."""

import inspect
import re
from pathlib import Path

import noisewidgets as nw
from noisewidgets.course import Handout

PAGE = Path(__file__).with_name("api.md")
SECTIONS = {
    "Models": ("models", "errors"),
    "Extraction": ("extract", "batch"),
    "Files": ("io",),
    "Widgets": ("widgets", "experiment"),
    "Course": ("course",),
}
INTRODUCTION = """# API reference

These names, `nw.PRESETS` and the multipliers in `noisewidgets.units` are the public interface. Values are in
SI, and energies in eV. A fit gives each `name` with `name_err`, one standard error, which is infinite where
the data cannot tell. Results list their doubts in `attrs["warnings"]`. `python docs/make_api.py` writes this
page.
"""


def _signature(thing):
    signature = inspect.signature(thing)
    kept = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return re.sub(
        r"<function (\w+) at \w+>",
        r"\1",
        str(signature.replace(parameters=kept, return_annotation=signature.empty)),
    )


def _members(kind):
    """The public methods and properties that this package gives a class."""
    owners = [base for base in kind.__mro__ if base.__module__.startswith("noisewidgets")]
    for name in sorted({name for base in owners for name in vars(base) if not name.startswith("_")}):
        member = getattr(kind, name, None)
        if isinstance(member, property) or inspect.isroutine(member):
            summary = (inspect.getdoc(member) or "").partition("\n\n")[0].replace("\n", " ")
            yield f"- `{name}{'' if isinstance(member, property) else _signature(member)}` {summary}".rstrip()


def _entry(name, thing):
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    lines = [
        f"### {name}",
        "",
        "```text",
        name + ("" if is_error else _signature(thing)),
        "",
        inspect.getdoc(thing),
        "```",
    ]
    members = list(_members(thing)) if inspect.isclass(thing) else []
    return "\n".join([*lines, *([""] if members else []), *members, ""])


def page():
    public = {name: getattr(nw, name) for name in nw.__all__ if callable(getattr(nw, name))} | {
        "course.Handout": Handout
    }
    parts = [INTRODUCTION]
    for title, layers in SECTIONS.items():
        names = sorted(
            (name for name, thing in public.items() if thing.__module__.split(".")[1] in layers),
            key=str.lower,
        )
        links = " · ".join(f"[{name}](#{name.lower().replace('.', '')})" for name in names)
        parts += [f"## {title}\n\n{links}\n", *(_entry(name, public[name]) for name in names)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
