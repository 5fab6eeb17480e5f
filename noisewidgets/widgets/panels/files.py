"""Opening measurements, saving, and the code for what is on screen."""

import html
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets

from noisewidgets.errors import InputError, check_choice
from noisewidgets.experiment.examples import EXAMPLES, FOLDER, write_example
from noisewidgets.experiment.settings import FITS, MEASUREMENTS
from noisewidgets.widgets.kit.fields import button, menu, on_edit
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.steering import presses
from noisewidgets.widgets.kit.view import View

if TYPE_CHECKING:
    from noisewidgets.widgets.panels.file_preview import FilePreview

_COPY = "navigator.clipboard.writeText(this.nextElementSibling.textContent); this.textContent = 'Copied'"
_ABOUT_EXAMPLES = f"Open a simulated measurement. Its file is saved in the folder “{FOLDER}”"


def _examples() -> dict[str, str]:
    return {"": "Examples"} | {kind: example.title for kind, example in EXAMPLES.items()}


class FilePanel(View):
    """Open a file by upload, by its path on the server or from the Examples; undo; save; copy as code.

    Examples
    --------
    >>> panel = nw.FilePanel(nw.Experiment())
    >>> panel.open_example("spectrum")
    >>> panel.experiment.measured_spectrum.psd.units
    'V^2/Hz'
    """

    needs = (*MEASUREMENTS, *FITS, "can_undo", "can_redo")
    _classes = "nw-files"

    def _build(self) -> Sequence[widgets.Widget]:
        kit = self._kit
        self._code: Callable[[], str] = self.experiment.to_code
        self._preview: FilePreview | None = None
        self._saver: widgets.Widget | None = None
        self._upload = kit.make(
            widgets.FileUpload,
            description="Upload",
            multiple=True,
            tooltip="Upload measurements. For a file over 10 MB, give its path",
        )
        on_edit(self, self._upload, self._uploaded)
        self._path = kit.make(
            widgets.Text,
            placeholder="or the path of a file or folder",
            tooltip="A path on the server, from this notebook's folder",
        )
        self._path.on_msg(self._submitted)
        self._listing = kit.make(widgets.HTML, "nw-code")
        self._drawer = kit.column(classes="nw-drawer nw-hidden")
        self._loaded = menu(
            self, "Close one of the open measurements", self._open_files, lambda: "", self._close_file
        )
        self._reading = button(
            self, "How it was read", "Show or correct how the file was read", self._toggle_preview
        )
        self._undo = button(self, "", "Undo the last change or fit", self.experiment.undo, "undo")
        self._redo = button(self, "", "Redo what was undone", self.experiment.redo, "repeat")
        bar = kit.row(
            self._upload,
            self._path,
            button(
                self,
                "Open",
                "Open the file or folder at this path",
                lambda: self.open_file(self._typed_path()),
            ),
            menu(self, _ABOUT_EXAMPLES, _examples, lambda: "", self.open_example),
            self._loaded,
            self._reading,
            self._undo,
            self._redo,
            button(self, "Save…", "Save the experiment, or export from it", self._toggle_saver, "save"),
            button(
                self, "Copy as code", "The Python that rebuilds what is on screen", self._toggle_code, "code"
            ),
        )
        return bar, self._drawer, self._status, presses.listener(self)

    def open_file(self, path: Any) -> None:
        """Open a path or an upload as the buttons do: with a preview, and refusals in the status line."""
        from noisewidgets.widgets.panels.file_preview import FilePreview  # slow to import

        with self._reporting():
            self._preview = self._preview or FilePreview(self, lambda: self._fill_drawer(None))
            try:
                self._preview.open(path)
            finally:
                self._fill_drawer(self._preview.box if self._preview.has_content else None)

    def open_example(self, kind: str) -> None:
        """Write one of the Examples menu's simulated files, and open it with the device that it is of."""
        check_choice("kind", kind, EXAMPLES)
        with self._reporting(), self.experiment.history.together():
            path = write_example(kind)
            if EXAMPLES[kind].preset not in ("", self.experiment.preset):
                self.experiment.preset = EXAMPLES[kind].preset
            self.open_file(path)
            self._follow()

    def _toggle_preview(self) -> None:
        if self._preview is not None:
            self._toggle(self._preview.box)

    def _typed_path(self) -> str:
        # Windows' "Copy as path" adds the quotes.
        if path := self._path.value.strip().strip('"'):
            return str(path)
        raise InputError("Type the path of a file or folder first.")

    def _submitted(self, _widget: object, content: dict[str, Any], _buffers: object) -> None:
        if content.get("event") == "submit":
            with self._reporting():
                self.open_file(self._typed_path())

    def _uploaded(self, files: Sequence[Any]) -> None:
        if files:
            self.open_file(list(files) if len(files) > 1 else files[0])
            refusal = self.experiment.refusal
            self._upload.value = ()  # frees the upload, and lets the same file be chosen again
            self.experiment.refusal = refusal

    def _open_files(self) -> dict[str, str]:
        loaded = {slot: data for slot in MEASUREMENTS if (data := getattr(self.experiment, slot)) is not None}
        names = {slot: f"Close {str(data.attrs.get('source', slot))[-40:]}" for slot, data in loaded.items()}
        return {"": f"{len(loaded)} open"} | names

    def _close_file(self, slot: str) -> None:
        from noisewidgets.experiment.opening import replace_measurements

        replace_measurements(self.experiment, **{slot: None})
        self._fill_drawer(None)

    def _fill_drawer(self, content: widgets.Widget | None) -> None:
        self._drawer.children = () if content is None else (content,)
        show(self._drawer, content is not None)
        self._redraw()

    def _toggle(self, content: widgets.Widget) -> None:
        self._fill_drawer(None if content in self._drawer.children else content)

    def _toggle_code(self) -> None:
        copy = (
            f'<button class="jupyter-button jupyter-widgets" onclick="{_COPY}">Copy to the clipboard</button>'
        )
        self._listing.value = f"{copy}<pre>{html.escape(self._code())}</pre>"
        self._toggle(self._listing)

    def _toggle_saver(self) -> None:
        self._saver = self._saver or self._build_saver()
        self._follow()
        self._toggle(self._saver)

    def _build_saver(self) -> widgets.Widget:
        from noisewidgets.experiment.products import PRODUCTS  # the writers are slow to import

        kit, chosen = self._kit, ["experiment"]
        name = kit.make(
            widgets.Text, value=PRODUCTS["experiment"].file_name, tooltip="Where to save, on the server"
        )
        replace = kit.make(
            widgets.Checkbox, description="replace", indent=False, tooltip="Replace a file of this name"
        )
        outcome = kit.make(widgets.Label, "nw-outcome")

        def products() -> dict[str, str]:
            return {
                key: p.title
                for key, p in PRODUCTS.items()
                if key not in FITS or getattr(self.experiment, key)
            }

        def choose(key: str) -> None:
            chosen[0], name.value, outcome.value = key, PRODUCTS[key].file_name, ""

        def save() -> None:
            path, outcome.value = Path(name.value.strip()).expanduser(), ""
            if path.exists() and not replace.value:
                raise InputError(f"{path} exists. Tick “replace”, or choose another name.")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                PRODUCTS[chosen[0]].write(self.experiment, path)
            outcome.value = " ".join(
                [f"Saved {path}.", *(str(w.message) for w in caught if w.category is UserWarning)]
            )

        which = menu(self, "What to save", products, lambda: chosen[0], choose)
        return kit.column(
            kit.row(which, name, replace, button(self, "Save", "Write the file", save)), outcome
        )

    def _redraw(self) -> None:
        show(self._loaded, len(self._loaded.options) > 1)
        preview = self._preview if len(self._loaded.options) > 1 else None
        show(
            self._reading,
            preview is not None and preview.has_content and preview.box not in self._drawer.children,
        )
        self._undo.disabled, self._redo.disabled = not self.experiment.can_undo, not self.experiment.can_redo
