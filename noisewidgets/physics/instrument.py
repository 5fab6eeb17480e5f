"""What a measurement adds to a trace."""

import numpy as np

from noisewidgets.physics.constants import Array


def unit_flicker(n_samples: int, rng: np.random.Generator) -> Array:
    """Gaussian 1/f noise from the lowest frequency of the record to the highest, with an rms of 1."""
    # Drawn twice as long and cut, so that the end of the record does not join its start.
    spectrum = rng.standard_normal(2 * (n_samples + 1)).view(complex)
    spectrum[:2] = 0
    spectrum[2:] /= np.sqrt(np.arange(2, n_samples + 1))
    noise = np.fft.irfft(spectrum)[:n_samples]
    return (noise - noise.mean()) / noise.std()


def mains_hum(time: Array, amplitudes: Array, mains: float, rng: np.random.Generator) -> Array:
    """The mains frequency and its harmonics, each with its peak amplitude and a random phase."""
    hum = np.zeros_like(time)
    for order, amplitude in enumerate(amplitudes, start=1):
        hum += amplitude * np.sin(2 * np.pi * (order * mains * time + rng.random()))
    return hum


def low_pass(signal: Array, bandwidth: float, sample_rate: float) -> Array:
    """A single pole at `bandwidth`, settled on the first sample."""
    from scipy.signal import lfilter  # slow to import, and seldom needed

    memory = np.exp(-2 * np.pi * bandwidth / sample_rate)
    return lfilter([1 - memory], [1, -memory], signal, zi=[memory * signal[0]])[0]


def unseen_share(times: Array, aperture: float) -> Array:
    """How much of a step at each of `times`, in samples, is missing from the next sample.

    Sample k is the mean of the signal from k - aperture to k.
    """
    return np.maximum(1 - (np.ceil(times) - times) / aperture, 0.0)
