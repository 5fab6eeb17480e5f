"""A fitted trace in three parts: the traps' clean levels, the slow background, and the noise that is left."""

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import maximum_filter1d

from noisewidgets.extract.telegraph.hmm.analysis import Analysis
from noisewidgets.extract.telegraph.hmm.record import Record
from noisewidgets.extract.telegraph.hmm.series import expand
from noisewidgets.extract.telegraph.samples import Samples
from noisewidgets.extract.telegraph.trap_table import TrapTable
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array

FLAT = 1.5
"""Three octaves of a spectrum are a plateau if they differ by less than this factor."""
NOISE_SURVEY = 2**18


def waveforms(
    samples: Samples, record: Record, analysis: Analysis, table: TrapTable
) -> dict[str, xr.Variable]:
    fit, length, scale, units = analysis.fit, len(record.series), record.scale, samples.units

    def on_trace(blocks: Array) -> Array:
        return record.on_trace(expand(blocks, analysis.decimation, length))

    # The drawn path, unlike the likeliest, leaves a residual with the statistics of the background.
    residual = analysis.series.values - fit.level
    mean = float(residual.mean())
    is_coloured = fit.background.predictor.any()
    slow = expand(
        slow_part(residual - mean) if is_coloured else np.zeros(len(residual)), analysis.decimation, length
    )
    if analysis.hum is not None:
        slow += analysis.hum
    slow *= scale
    offset = record.centre + scale * mean
    if len(analysis.jumps.places) or record.baseline is not None:
        stairs = scale * analysis.jumps.staircase(length) + (
            0.0 if record.baseline is None else record.baseline
        )
        slow, offset = slow + stairs - stairs.mean(), offset + stairs.mean()
    path, levels = on_trace(fit.posterior.likeliest), offset + scale * fit.chain.levels
    high = (fit.chain.states ^ table.inverted)[:, table.order]
    state = np.zeros((table.n_rows, len(path)), dtype=np.int8)
    for row, column in enumerate(high.T):
        column.take(path, out=state[row], mode="clip")
    idealised, background = levels.take(path), record.on_trace(slow)
    shown = offset + scale * on_trace(fit.level) if fit.chain.aperture else idealised
    reach = 2 * analysis.decimation + 2 if analysis.decimation > 1 or fit.background.has_soft_edges else 0
    counts, squares = _noise_by_state(samples.values - shown - background, path, len(levels), reach)
    by_level = np.full((2, table.n_rows), np.nan)
    for rms, side in zip(by_level, (1 - high, high), strict=True):
        rms[: len(table.order)] = np.sqrt(squares @ side / np.where(counts @ side, counts @ side, np.nan))
    all_low = offset + scale * (fit.chain.sizes @ fit.chain.terms(table.inverted[None]))[0]
    hum_rms = 0.0 if analysis.hum is None else _rms(analysis.hum) * abs(scale)
    return {
        "noise_low": variable("trap", by_level[0], units, "rms of the noise while the trap is low"),
        "noise_high": variable("trap", by_level[1], units, "rms of the noise while the trap is high"),
        "state": variable(("trap", "time"), state, "1", "state of the trap, 1 where high"),
        "idealised": variable("time", idealised, units, "idealised signal"),
        "background": variable("time", background, units, "hum, drift, one-off steps and slow noise"),
        "offset": variable((), all_low, units, "level with every trap low"),
        "background_rms": variable((), _rms(background), units, "rms of the background"),
        "hum_rms": variable((), hum_rms, units, "rms of the hum and other tones"),
        "noise_rms": variable((), np.sqrt(squares.sum() / counts.sum()), units, "rms of the remaining noise"),
    }


def _noise_by_state(noise: Array, path: Array, n_states: int, reach: int) -> tuple[Array, Array]:
    """Each state's count and sum of squares, without wild samples or those within `reach` of an edge."""
    stride = 1 + len(noise) // NOISE_SURVEY
    squares = noise[::stride] ** 2
    kept = np.isfinite(squares)
    if not kept.any():
        squares, kept, stride = noise**2, np.isfinite(noise), 1
    kept &= squares <= 100 * np.quantile(squares[kept][:: 1 + kept.sum() // 5000], 0.95)
    if reach:
        calm = kept & ~maximum_filter1d(np.append(False, path[1:] != path[:-1]), 2 * reach + 1)[::stride]
        kept = calm if calm.sum() > 0.1 * kept.sum() else kept
    states = path[::stride][kept]
    return np.bincount(states, minlength=n_states), np.bincount(states, squares[kept], n_states)


def slow_part(residual: Array) -> Array:
    """What stands above the white noise at low frequencies, by a Wiener filter on the spectrum's octaves.

    The white level is the spectrum's last plateau, and not its minimum, which a filter would set.
    """
    size = fft.next_fast_len(len(residual), real=True)
    terms = fft.dct(np.pad(residual, (0, size - len(residual)), mode="reflect"), norm="ortho")
    starts = np.unique(np.append(0, size >> np.arange(1, size.bit_length() - 1)))
    counts = np.diff(starts, append=size)
    power = np.add.reduceat(terms**2, starts) / counts + 1e-300
    floor, below = power[counts >= min(32, counts.max())].min(), len(power)
    triples = np.lib.stride_tricks.sliding_window_view(power, 3)
    is_flat = (triples.max(axis=1) < FLAT * triples.min(axis=1)) & (counts[:-2] >= 16)
    if is_flat.any():
        # A plateau with next to no power is the floor of the digitiser, beyond the filter.
        shares = triples[:, 2] * counts[2:] * is_flat
        below = np.flatnonzero(shares > 0.03 * shares.max())[-1]
        floor = triples[below].max()
    stands_out = (power > floor * (1.2 + 3 * np.sqrt(2 / counts))) & (np.arange(len(power)) < below)
    gains = np.interp(np.arange(size), starts + counts / 2, np.where(stands_out, 1 - floor / power, 0.0))
    return np.asarray(fft.idct(terms * gains, norm="ortho")[: len(residual)])


def _rms(values: Array) -> float:
    return float(np.sqrt(values @ values / len(values)))
