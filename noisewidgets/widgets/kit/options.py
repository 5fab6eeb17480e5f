"""A viewer's options. Each is a trait that gets a control in the toolbar, and redraws when it changes."""

from typing import Any

from traitlets import Bool, TraitType

from noisewidgets.errors import check_choice


class Choice(TraitType[str, str]):
    """An option that is one of `texts`' keys, by default the first. It gets a dropdown."""

    def __init__(self, tooltip: str, **texts: str) -> None:
        super().__init__(next(iter(texts)), help=tooltip)
        self.texts = texts
        self.tag(option=True)

    def validate(self, _owner: object, value: str) -> str:
        check_choice(str(self.name), value, self.texts)
        return value


def switch(label: str, tooltip: str, on: bool = False) -> Any:
    """An option that gets a checkbox."""
    return Bool(on, help=tooltip).tag(option=True, label=label)
