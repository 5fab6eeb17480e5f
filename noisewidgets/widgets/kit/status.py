"""The status box: a refusal, the key figures, and the warnings."""

import logging
from collections.abc import Sequence

from noisewidgets.errors import InputError
from noisewidgets.widgets.kit.plots.text import to_html, typeset

logger = logging.getLogger("noisewidgets")


def explain(error: Exception) -> str:
    """A sentence for the status line. Jupyter would hide an observer's exception in its log console."""
    if isinstance(error, InputError):
        return str(error)
    logger.error("Unexpected error in a view", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"


def status_html(error: str, summary: str = "", warnings: Sequence[str] = ()) -> str:
    """The first warning and their count stay in view. A click on them opens the whole list."""
    lines = [("nw-error", "✖ ", error), ("nw-summary", "", summary)]
    text = "".join(f'<div class="{kind}">{mark}{to_html(text)}</div>' for kind, mark, text in lines if text)
    text = text and f'<div class="nw-lines">{text}</div>'
    said = [to_html(typeset(warning)) for warning in dict.fromkeys(warnings)]
    if not said:
        return text
    count = f"⚠ {len(said)} warning{'s' * (len(said) > 1)}"
    items = "".join(f"<li>{warning}</li>" for warning in said)
    return (
        f'{text}<details class="nw-warnings"><summary class="nw-warning" title="Show or hide every warning">'
        f"<b>{count}</b> {said[0]}</summary><ol>{items}</ol></details>"
    )
