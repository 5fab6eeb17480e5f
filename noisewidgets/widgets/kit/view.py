"""What every panel and viewer shares: following an Experiment, reporting refusals, and closing."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import resources
from typing import Any, ClassVar

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.experiment.state import Experiment
from noisewidgets.models.parameters import check_type
from noisewidgets.widgets.kit.owner import Kit
from noisewidgets.widgets.kit.plots.text import to_html, typeset

logger = logging.getLogger("noisewidgets")


@cache
def style_sheet() -> str:
    return (
        f"<style>{resources.files('noisewidgets.widgets').joinpath('style.css').read_text('utf-8')}</style>"
    )


def explain(error: Exception) -> str:
    """A sentence for the status line. Jupyter would hide an observer's exception in its log console."""
    if isinstance(error, InputError):
        return str(error)
    logger.error("Unexpected error in a view", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"


def status_html(error: str, summary: str = "", warnings: Sequence[str] = ()) -> str:
    lines = [("nw-error", "✖ ", error), ("nw-summary", "", summary)]
    lines += [("nw-warning", "⚠ ", typeset(warning)) for warning in dict.fromkeys(warnings)]
    return "".join(f'<div class="{kind}">{mark}{to_html(text)}</div>' for kind, mark, text in lines if text)


class View(widgets.VBox):
    """A box bound to an Experiment. A subclass makes its widgets in `_build`, and keeps up in `_redraw`."""

    needs: tuple[str, ...] = ()
    _classes: ClassVar[str] = ""

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self._kit = Kit()
        self._watching: list[tuple[Callable[..., None], list[str]]] = []
        if experiment is not None:
            check_type("experiment", experiment, Experiment)
        if unknown := [name for name in options if not self.has_trait(name)]:
            raise InputError(f"{type(self).__name__} has no option {unknown[0]!r}.")
        self.experiment = experiment or Experiment()
        self._given = set(options)
        self._followers: list[Callable[[], None]] = []
        self._following = False
        self._drawn: list[Any] = []
        self._error = ""
        options.setdefault("layout", self._kit.keep(widgets.Layout()))
        super().__init__(_dom_classes=("nw-view", *self._classes.split()), **options)
        self._status = self._kit.make(widgets.HTML, "nw-status")
        sheet = self._kit.make(widgets.HTML, "nw-hidden", value=style_sheet())
        self.children = (sheet, *self._build())
        self.watch(self._refresh, self.needs)
        self.watch(self._report, ["refusal"])
        self._refresh()

    @property
    def error(self) -> str:
        """Why the last change was refused, or "" if it was not."""
        return self._error or self.experiment.refusal

    def close(self) -> None:
        """Stop following the experiment, and close every widget of this view."""
        while self._watching:
            self.experiment.unobserve(*self._watching.pop())
        super().close()
        self._kit.close()

    def __del__(self) -> None:
        """ipywidgets holds every open widget, so only shutdown gets here, when closing would fail."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.experiment!r})"

    def _build(self) -> Sequence[widgets.Widget]:
        raise NotImplementedError

    def _redraw(self) -> None:
        """Bring what `_followers` do not cover into step with the experiment."""

    def _inputs(self) -> list[Any]:
        return [getattr(self.experiment, name) for name in self.needs]

    def watch(self, handler: Callable[..., None], names: Sequence[str]) -> None:
        """Call ``handler(change)`` whenever one of these settings changes, until this view is closed."""
        self._watching.append((handler, list(dict.fromkeys(names))))
        self.experiment.observe(*self._watching[-1])

    def _refresh(self, _change: object = None) -> None:
        with self.experiment.lock:
            # Settings that change together notify one by one; only the first finds anything new.
            inputs = self._inputs()
            if self._drawn and all(new is old for new, old in zip(inputs, self._drawn, strict=True)):
                return
            self._drawn = inputs
            try:
                self._follow()
                self._redraw()
                self._error = ""
            except Exception as error:
                self._error = explain(error)
            self._report()

    def _follow(self) -> None:
        """Bring the controls into step, without their changes being taken for the user's."""
        was_following, self._following = self._following, True
        try:
            for follow in self._followers:
                follow()
        finally:
            self._following = was_following

    def _report(self, _change: object = None) -> None:
        self._status.value = status_html(self.error)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Do what the user asked for; if it is refused, say why and put the controls back."""
        with self.experiment.lock:
            try:
                self.experiment.refusal = ""
                yield
            except Exception as error:
                self._follow()
                self.experiment.refusal = explain(error)
