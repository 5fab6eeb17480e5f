"""Describes the public surface of whichever noisewidgets is imported.

At each release, ``python -m tests.released.surface > tests/released/VERSION.json`` records it.
"""

import contextlib
import inspect
import io
import json
import re

import noisewidgets as nw
import noisewidgets.course
from noisewidgets.lab import cli


def parameters(thing):
    """Each parameter's name, kind and default, in order."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _plain(each.default)]
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]


def _plain(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def members(kind):
    """The public attributes that this package gives a class, with the parameters of its methods."""
    owners = [base for base in kind.__mro__ if base.__module__.startswith("noisewidgets")]
    names = sorted({name for base in owners for name in vars(base) if not name.startswith("_")})
    return {
        name: parameters(getattr(kind, name))
        if inspect.isfunction(getattr(kind, name, None)) or inspect.ismethod(getattr(kind, name, None))
        else None
        for name in names
    }


def options(kind):
    """A viewer's options: each default, and the choices where there is a list of them."""
    traits = kind.class_own_traits()
    return {
        name: {
            "default": repr(trait.default()),
            "choices": [repr(each) for each in getattr(trait, "values", [])],
        }
        for name, trait in sorted(traits.items())
        if not name.startswith("_")
    }


def help_text(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return text.getvalue()


def flags(*command):
    return sorted(set(re.findall(r"(?m)^  (?:-h, )?(--[\w-]+|[A-Z]+)\b", help_text(*command))))


def describe(thing):
    entry = {"module": thing.__module__}
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        entry["parameters"] = parameters(thing)
    if inspect.isclass(thing):
        entry["members"] = members(thing)
    if thing.__name__.endswith("Viewer"):
        entry["options"] = options(thing)
    return entry


def surface():
    public = {name: getattr(nw, name) for name in nw.__all__}
    public |= {f"course.{name}": getattr(noisewidgets.course, name) for name in noisewidgets.course.__all__}
    commands = re.findall(r"(?m)^    ([a-z][\w-]+)\b", help_text())
    return {
        "names": {name: describe(thing) for name, thing in public.items() if callable(thing)},
        "presets": list(nw.PRESETS),
        "units": {name: size for name, size in vars(nw.units).items() if isinstance(size, float)},
        "commands": {command: flags(*command.split()) for command in ["", *commands]},
    }


if __name__ == "__main__":
    # One line to an entry keeps the file short enough to read.
    lines = [
        f' "{part}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(each)}' for name, each in held.items())
        + "\n }"
        if part == "names"
        else f' "{part}": {json.dumps(held)}'
        for part, held in surface().items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
