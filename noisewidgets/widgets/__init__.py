"""The Experiment, and the panels and viewers bound to it."""

import sys


def _wake_the_browser() -> None:
    """Have the browser fetch bqplot's scripts while the kernel imports the rest, and not after it.

    It fetches them when it first hears of a bqplot widget.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is not None:
        import bqplot

        scale = bqplot.LinearScale()
        bqplot.Axis(scale=scale).close()
        scale.close()


_wake_the_browser()
