"""Draws the tutorials' sketches, none of them to scale: ``python docs/sketches.py``."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

FOLDER = Path(__file__).parents[1] / "notebooks/tutorials/images"
BLUE, ORANGE, INK, GREY = "#1a80c4", "#e69f00", "#222222", "#777777"
SILICON, OXIDE, METAL, CONTACT = "#eaf3fa", "#f0f0f0", "#c9c9c9", "#b7d7ee"
OFFSET, TRAP_ENERGY, TRAP_DEPTH = 1.5, 1.3, 0.4  # in the sketches' own units; the oxide is 1 thick


def panels(count, width, height):
    figure = Figure((width, height), layout="constrained")
    axes = np.atleast_1d(figure.subplots(1, count))
    for ax in axes:
        ax.set_axis_off()
    return figure, axes


def label(ax, x, y, text, colour=INK, ha="center", va="center", **style):
    ax.text(x, y, text, color=colour, ha=ha, va=va, **style)


def arrow(ax, start, end, style="->", colour=INK, curve=0):
    shape = {"connectionstyle": f"arc3,rad={curve}", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops={"arrowstyle": style, "color": colour, **shape})


def dots(ax, x, y, filled=True, colour=ORANGE, size=10):
    ax.plot(x, y, "o", ms=size, mec=colour, mfc=colour if filled else "white", mew=size / 5, zorder=5)


def oxide_edge(depth, bending, drop):
    return 0.9 - bending + OFFSET - drop * depth


def bands(ax, title, bending, drop, top=2.75):
    """Silicon, oxide and gate from left to right. The silicon's Fermi level is at 0."""
    for start, end, colour, name in (
        (-1.5, 0, SILICON, "silicon"),
        (0, 1, OXIDE, "oxide"),
        (1, 1.5, METAL, "gate"),
    ):
        ax.axvspan(start, end, color=colour, lw=0)
        label(ax, (start + end) / 2, top - 0.2, name, GREY)
    x = np.linspace(-1.5, 0, 80)
    edge = 0.9 - bending * np.exp(x / 0.35)
    ax.plot([*x, 0, 1], [*edge, *oxide_edge(np.array([0, 1]), bending, drop)], color=BLUE, lw=2)
    ax.plot(x, edge - 1.1, color=BLUE, lw=1)
    ax.plot([-1.5, 1], [0, 0], "--", color=INK, lw=1)
    label(ax, -1.33, 1.08, "$E_c$", BLUE)
    label(ax, -1.33, 0.17, "$E_F$")
    label(ax, -1.33, -0.42, "$E_v$", BLUE)
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.25, top), title=title)


def electrons(ax, bending, count):
    """The inversion layer, just above the band edge at the surface."""
    place = np.arange(count)
    dots(ax, -0.06 - 0.09 * (place % 2), 1.36 - bending + 0.13 * (place // 2), colour=BLUE, size=4)


def transistor():
    figure, (ax,) = panels(1, 7, 2.9)
    for corner, width, height, colour in (
        ((0, 0), 10, 1.7, SILICON),
        ((0, 0.8), 2, 0.9, CONTACT),
        ((8, 0.8), 2, 0.9, CONTACT),
        ((2, 1.7), 6, 1.5, OXIDE),
        ((2, 3.2), 6, 0.7, METAL),
    ):
        ax.add_patch(Rectangle(corner, width, height, fc=colour, ec=GREY, lw=0.7))
    for x, y, text in (
        (1, 1.25, "source, at 0 V"),
        (9, 1.25, "drain, at $V_{DS}$"),
        (5, 3.55, "gate, at $V_{GS}$"),
        (7.4, 2.9, "oxide"),
        (0.7, 0.3, "silicon"),
    ):
        label(ax, x, y, text)
    dots(ax, np.linspace(2.2, 7.8, 22), np.full(22, 1.55), colour=BLUE, size=4)
    label(ax, 5, 1.15, "the channel: electrons that flow to the drain", BLUE)
    dots(ax, 4.6, 2.5)
    label(ax, 4.6, 2.92, "a trap")
    arrow(ax, (4.2, 1.65), (4.43, 2.45), curve=-0.35)
    arrow(ax, (4.77, 2.45), (5.0, 1.65), curve=-0.35)
    label(ax, 4.05, 2.15, r"capture, $\tau_c$", ha="right")
    label(ax, 5.15, 2.15, r"emission, $\tau_e$", ha="left")
    for x, end, text, side in ((1.8, 3.2, "thickness $t_{ox}$", -1), (8.2, 2.5, "the trap's depth $x$", 1)):
        arrow(ax, (x, 1.7), (x, end), "<->", GREY)
        label(ax, x + 0.12 * side, (1.7 + end) / 2, text, ha="left" if side > 0 else "right")
    ax.plot([4.8, 8.3], [2.5, 2.5], ":", color=GREY, lw=0.8)
    arrow(ax, (2, 0.65), (8, 0.65), "<->", GREY)
    label(ax, 5, 0.35, "length $L$; the width $W$ goes into the page")
    ax.set(xlim=(-0.1, 10.3), ylim=(-0.05, 4))
    return figure


def gate_voltages():
    figure, axes = panels(3, 8.4, 2.9)
    cases = (
        ("Flat band: no channel", 0, 0),
        ("On: the trap is mostly empty", 0.8, 0.2),
        ("Higher: it is mostly filled", 0.87, 1.3),
    )
    for ax, (title, bending, drop), count in zip(axes, cases, (0, 2, 6), strict=True):
        bands(ax, title, bending, drop)
        electrons(ax, bending, count)
        level = oxide_edge(TRAP_DEPTH, bending, drop) - TRAP_ENERGY
        dots(ax, TRAP_DEPTH, level, level < 0)
        label(ax, TRAP_DEPTH + 0.3, level + 0.04 * np.sign(level), "$E_T$")
    arrow(axes[0], (TRAP_DEPTH, 2.4), (TRAP_DEPTH, 1.24), "<->", GREY)
    label(axes[0], TRAP_DEPTH + 0.13, 1.8, "energy", rotation=90, style="italic")
    axes[1].plot([-1.1, 0], [0.9, 0.9], ":", color=GREY)
    arrow(axes[1], (-0.3, 0.9), (-0.3, 0.1), "<->", GREY)
    label(axes[1], -0.52, 0.3, r"$q\psi$")
    arrow(axes[0], (-1.3, 1.5), (-1.3, 2.3), colour=GREY)
    label(axes[0], -1.2, 1.85, "an electron's\nenergy", GREY, ha="left", size=8)
    return figure


def heard_traps():
    figure, (ax,) = panels(1, 6.4, 2.8)
    ax.fill_between([0, 5], -1, 1, color=OXIDE, lw=0)
    ax.fill_between([-0.8, 0], -1, 1, color=SILICON, lw=0)
    ax.fill_between([0, 5], -0.17, 0.17, color=ORANGE, alpha=0.25, lw=0)
    ax.fill_between([2, 3], -0.17, 0.17, fc="none", ec=INK, lw=1.5, zorder=6)
    depth, level = np.random.default_rng(4).uniform((0.1, -0.95), (4.9, 0.95), (70, 2)).T
    heard = np.abs(level) < 0.15
    dots(ax, depth[heard], level[heard], size=6)
    for filled in (True, False):
        chosen = (np.abs(level) > 0.2) & ((level < 0) == filled)
        dots(ax, depth[chosen], level[chosen], filled, GREY, 4)
    ax.plot([-0.8, 5], [0, 0], "--", color=INK, lw=1)
    for step, time in enumerate((r"\tau_0", r"e\,\tau_0", *(rf"e^{n}\tau_0" for n in (2, 3, 4, 5)))):
        ax.plot([step, step], [-1.05, 1], color=GREY, lw=0.5)
        label(ax, step, -1.2, f"${time}$")
    label(ax, -0.4, 0.13, "$E_F$")
    label(ax, -0.4, 0.85, "channel", GREY)
    for y, text in ((0.6, "always empty"), (0, "heard: a slice\n$kT$ wide"), (-0.6, "always filled")):
        label(ax, 5.12, y, text, ha="left")
    arrow(ax, (2, 1.1), (3, 1.1), "<->")
    label(ax, 2.5, 1.25, r"a layer $\lambda$ thick")
    ax.set(xlim=(-0.8, 6.4), ylim=(-1.35, 1.4))
    return figure


def lever():
    figure, (ax,) = panels(1, 4.6, 3)
    bands(ax, "Raising the gate tilts the oxide's band", 0.85, 1.5, top=2.1)
    ax.plot([0, 1], oxide_edge(np.array([0, 1]), 0.85, 0.1), color=BLUE, lw=2, alpha=0.3)
    for depth, text in ((0.3, "$x$"), (0.6, "$2x$")):
        before, after = (oxide_edge(depth, 0.85, drop) - TRAP_ENERGY for drop in (0.1, 1.5))
        dots(ax, depth, before, False)
        dots(ax, depth, after)
        arrow(ax, (depth, before - 0.1), (depth, after + 0.1))
        label(ax, depth, -1.05, text)
    return figure


def lattice():
    figure, (ax,) = panels(1, 5.4, 3)
    shift, relaxation, gain = np.linspace(-0.6, 1.75, 200), 1.0, 0.2
    ax.plot(shift, relaxation * shift**2, color=BLUE, lw=2)
    ax.plot(shift, relaxation * (shift - 1) ** 2 - gain, color=ORANGE, lw=2)
    crossing = (relaxation - gain) / (2 * relaxation)
    for x, low, high, text in (
        (-0.72, 0, crossing**2, r"$\Delta E_B$"),
        (1.9, -gain, 0, r"$\Delta E_{CT}$"),
    ):
        arrow(ax, (x, low), (x, high), "<->")
        label(ax, x + 0.06 * np.sign(x), (low + high) / 2, text, ha="left" if x > 0 else "right")
    arrow(ax, (1, 0), (1, relaxation), "<->")
    label(ax, 1.06, 0.55, "$E_R$", ha="left")
    for ends, height in (((-0.78, 1.96), 0), ((-0.78, crossing), crossing**2), ((1, 1.96), -gain)):
        ax.plot(ends, [height, height], ":", color=GREY, lw=1)
    label(ax, 0, -0.09, "empty trap", BLUE)
    label(ax, 1, -0.29, "filled trap", "#a87400")
    arrow(ax, (-0.6, -0.42), (1.75, -0.42), colour=GREY)
    label(ax, 0.57, -0.51, "how far the atoms have shifted", GREY)
    arrow(ax, (-1.05, 0.45), (-1.05, 1.1), colour=GREY)
    label(ax, -0.98, 0.8, "energy", GREY, ha="left")
    ax.set(xlim=(-1.15, 2.35), ylim=(-0.58, 1.15))
    return figure


def interface_states():
    figure, axes = panels(2, 6.4, 2.9)
    for ax, title, bending in zip(
        axes, ("Less bending: quick", "More bending: slow"), (0.2, 0.45), strict=True
    ):
        bands(ax, title, bending, 0.3, top=2.6)
        levels = np.arange(-0.12, 0.85, 0.14) - bending
        dots(ax, np.zeros(np.sum(levels < 0)), levels[levels < 0], size=5)
        dots(ax, np.zeros(np.sum(levels > 0)), levels[levels > 0], False, size=5)
        x = np.linspace(-1.15, -0.12 if bending < 0.3 else -0.55, 9 if bending < 0.3 else 6)
        dots(ax, x, -0.32 - bending * np.exp(x / 0.35), False, BLUE, 4)
        label(ax, -0.85, -0.72, "holes", BLUE)
        label(ax, 0.12, 0.55 - bending / 2, "interface\nstates", ha="left")
    return figure


def stress():
    figure, axes = panels(3, 8.4, 2.9)
    depths, energies = np.array([0.2, 0.45, 0.7]), np.array([1.3, 1.15, 1.0])
    cases = (
        ("At rest: empty", 0.1, [0, 0, 0]),
        ("Under stress: they fill", 1.6, [1, 1, 1]),
        ("At rest again: they empty slowly", 0.1, [0, 1, 1]),
    )
    for ax, (title, drop, filled) in zip(axes, cases, strict=True):
        bands(ax, title, 0.85, drop, top=2.1)
        electrons(ax, 0.85, 6 if drop > 1 else 2)
        for depth, energy, is_filled in zip(depths, energies, filled, strict=True):
            dots(ax, depth, oxide_edge(depth, 0.85, drop) - energy, is_filled, size=8)
    return figure


if __name__ == "__main__":
    with rc_context({"font.size": 9.5, "axes.titlesize": 10}):
        for sketch in (transistor, gate_voltages, heard_traps, lever, lattice, interface_states, stress):
            sketch().savefig(FOLDER / f"{sketch.__name__.replace('_', '-')}.png", dpi=100)
