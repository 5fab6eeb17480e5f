"""What every panel and viewer shares: following an Experiment, reporting refusals, and closing."""

import string
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import resources
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import ipywidgets as widgets
from IPython.display import display

from noisewidgets.errors import InputError
from noisewidgets.experiment import access
from noisewidgets.experiment.settings import DECLARED
from noisewidgets.experiment.state import Experiment
from noisewidgets.models.parameters import check_type
from noisewidgets.widgets.kit.owner import Cues, Kit
from noisewidgets.widgets.kit.status import explain, status_html
from noisewidgets.widgets.kit.wording import in_screen_words

__all__ = ["View", "explain", "named", "status_html"]

_is_within = ContextVar("is_within", default=False)
_open_views: "WeakKeyDictionary[View, None]" = WeakKeyDictionary()

# Follows each displayed view. Without its kernel the widget is an error message, which this hides.
_WHEN_SAVED = """<style>
.jp-OutputArea-child:has(+ .jp-OutputArea-child .nw-saved):not(:has(.nw-view)) {{ display: none; }}
</style><small class="nw-saved {classes}">{text} Run the cell to use it.</small>"""


@cache
def style_sheet() -> str:
    """Every style sheet of the widgets, the general one first."""
    sheets = [
        file for file in resources.files("noisewidgets.widgets").iterdir() if file.name.endswith(".css")
    ]
    sheets.sort(key=lambda file: (file.name not in ("style.css", "plots.css"), file.name))
    return f"<style>{''.join(file.read_text('utf-8') for file in sheets)}</style>"


def named(experiments: Any) -> dict[str, Experiment]:
    """One experiment, or a list or dict of them, by name. A list takes its presets' names, or letters."""
    if isinstance(experiments, Mapping):
        found = {str(name): experiment for name, experiment in experiments.items()}
    else:
        listed = list(experiments) if isinstance(experiments, list | tuple) else [experiments]
        presets = [getattr(experiment, "preset", "") for experiment in listed]
        names = presets if all(presets) and len(set(presets)) == len(listed) else string.ascii_uppercase
        found = dict(zip(names, listed, strict=False))
    if not found:
        raise InputError("experiment is empty: give one Experiment, or a list or a dict of them.")
    for experiment in found.values():
        check_type("experiment", experiment, Experiment)
    return found


def views_of(experiment: Experiment) -> list["View"]:
    return [view for view in list(_open_views) if experiment in view.experiments.values()]


class View(widgets.VBox):
    """A box bound to an Experiment. A subclass makes its widgets in `_build`, and keeps up in `_redraw`."""

    needs: tuple[str, ...] = ()
    _classes: ClassVar[str] = ""
    _has_picture: ClassVar[bool] = False

    def __init__(self, experiment: Any = None, **options: Any) -> None:
        self._kit = Kit()
        self._watching: list[tuple[Experiment, Callable[..., None], list[str]]] = []
        self.experiments = named(Experiment() if experiment is None else experiment)
        self.has_own_experiment = experiment is not None  # and not just a default one, to hold its lock
        self.has_given_names = isinstance(experiment, Mapping)
        if unknown := [name for name in options if not self.has_trait(name)]:
            raise InputError(f"{type(self).__name__} has no option {unknown[0]!r}.")
        self.experiment = next(iter(self.experiments.values()))
        self._followed: access.Reads = {}
        self._observed: access.Reads = {}
        self._given = set(options)
        self._followers: list[Callable[[], None]] = []
        self._rehearsers: list[Callable[[], Cues]] = []
        self._following = False
        self._drawn: list[Any] | None = None
        self._error = ""
        options.setdefault("layout", self._kit.keep(widgets.Layout()))
        super().__init__(_dom_classes=("nw-view", *self._classes.split()), **options)
        self._status = self._kit.make(widgets.HTML, "nw-status")
        # The views that this one builds need no copy of the style sheet, which the browser would parse anew.
        sheet = [] if _is_within.get() else [self._kit.make(widgets.HTML, "nw-hidden", value=style_sheet())]
        token = _is_within.set(True)
        try:
            self.children = (*sheet, *self._build())
        finally:
            _is_within.reset(token)
        self._depend_on({(each, name): None for each in self.experiments.values() for name in self.needs})
        for each in self.experiments.values():
            self._observe(each, self._report, ["refusal"])
        self._refresh()
        _open_views[self] = None

    @property
    def error(self) -> str:
        """Why the last change was refused, or "" if it was not."""
        return self._error or next(filter(None, (each.refusal for each in self.experiments.values())), "")

    def close(self) -> None:
        """Stop following the experiment, and close every widget of this view."""
        _open_views.pop(self, None)
        while self._watching:
            experiment, handler, names = self._watching.pop()
            experiment.unobserve(handler, names)
        super().close()
        self._kit.close()

    def __del__(self) -> None:
        """ipywidgets holds every open widget, so only shutdown gets here, when closing would fail."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.experiment!r})"

    def _ipython_display_(self) -> None:
        display(self._repr_mimebundle_(), raw=True)
        text = "A saved picture of a live view." if self._has_picture else "A live control stood here."
        note = _WHEN_SAVED.format(classes="nw-pictured" * self._has_picture, text=text)
        display({"text/html": note, "text/plain": ""}, raw=True)

    def _descendants(self) -> Iterator[widgets.Widget]:
        """Every widget within this view, in order."""
        waiting = list(reversed(self.children))
        while waiting:
            yield (widget := waiting.pop())
            waiting += reversed(getattr(widget, "children", ()))

    def _build(self) -> Sequence[widgets.Widget]:
        raise NotImplementedError

    def _redraw(self) -> None:
        """Bring what `_followers` do not cover into step with the experiment."""

    def _rehearse(self, root: str) -> Cues:
        """What would change on screen at the supposed value of the setting `root`. It changes nothing."""
        with suppress(Exception):  # if the slider gets there, the real move says what is wrong
            if any(name == root for _, name in self._followed):
                return [cue for rehearse in self._rehearsers for cue in rehearse()]
        return []

    def _stage(self) -> Hashable:
        """Changes when what `_rehearse` gave no longer fits the screen."""
        return None

    def _inputs(self) -> list[Any]:
        return [getattr(experiment, name) for experiment, name in self._followed]

    def watch(self, handler: Callable[..., None], names: Sequence[str]) -> None:
        """Call ``handler(change)`` whenever one of these settings changes, until this view is closed."""
        self._observe(self.experiment, handler, list(dict.fromkeys(names)))

    def _observe(self, experiment: Experiment, handler: Callable[..., None], names: list[str]) -> None:
        self._watching.append((experiment, handler, names))
        experiment.observe(handler, names)

    def _depend_on(self, settings: access.Reads) -> None:
        self._followed = settings
        for experiment, name in settings.keys() - self._observed.keys():
            self._observe(experiment, self._refresh, [name])
        self._observed |= settings

    @contextmanager
    def _noticing(self) -> Iterator[None]:
        """Unless `needs` is given, depend on the settings that the block reads, also if it then fails."""
        if self.needs:
            yield
            return
        with access.noticing() as reads:
            try:
                yield
            finally:
                # What is read of the first experiment stands for the same of those overlaid on it.
                shared = self.experiments.values()
                read = [(each, name) for each, name in reads if name in DECLARED]
                read += [(other, name) for each, name in read if each is self.experiment for other in shared]
                self._depend_on(dict.fromkeys(read))
                self._drawn = self._inputs()
        for experiment, name in self._followed:
            DECLARED[name].check(getattr(experiment, name))

    def _refresh(self, _change: object = None) -> None:
        with self.experiment.lock:
            # Settings that change together notify one by one; only the first finds anything new.
            inputs = self._inputs()
            if self._drawn is not None and all(
                new is old for new, old in zip(inputs, self._drawn, strict=True)
            ):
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
        self._status.value = status_html(in_screen_words(self.error))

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
