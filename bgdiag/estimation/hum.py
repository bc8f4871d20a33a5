"""A steady tone in a signal, such as the mains leave. Sampling may alias it to any frequency."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bgdiag.common.arrays import Floats

_ROWS = 21  # its longest period. What is slower is left to the rig
_STEADY = 5 * _ROWS  # rows over which its size and phase hold
_LINE = 30  # times the median power around it, which noise reaches with a chance of 2^-30
_PADDING = 8


def hum_frequency(time: Floats, values: Floats) -> float | None:
    """That of the strongest line that stands far above the spectrum around it."""
    known = np.isfinite(values)
    if known.sum() < 4 * _ROWS:
        return None
    quick = _quick(np.diff(values[known]))
    power = np.abs(np.fft.rfft(quick * _weights(quick) * np.hanning(len(quick)), _PADDING * len(quick))) ** 2
    cycles = np.fft.rfftfreq(_PADDING * len(quick))
    around = np.repeat(_running_median(power[::_PADDING]), _PADDING)[: len(power)]
    lines = np.flatnonzero((power > _LINE * around) & (cycles > 1 / _ROWS))
    return float(cycles[lines[power[lines].argmax()]] / np.median(np.diff(time[known]))) if lines.size else None


def hum(time: Floats, values: Floats, frequency: float) -> Floats:
    """The tone, by complex demodulation (Bloomfield, 2000) of the changes from row to row. It may wander a little."""
    known, tone = np.isfinite(values), np.exp(2j * np.pi * frequency * (time - time[0]))
    changes, carrier = np.diff(values[known]), np.diff(tone[known])
    amplitude, window = np.zeros(len(changes), complex), np.bartlett(min(2 * _STEADY, len(changes)))
    for _ in range(8):  # in damped steps, which also settle at half the sampling rate
        left = _quick(changes - (amplitude * carrier).real)
        weighted = _weights(left) * carrier.conj()
        power = np.convolve((weighted * carrier).real, window, "same")
        amplitude += 1.4 * np.convolve(weighted * left, window, "same") / np.maximum(power, 1e-12)
    return np.asarray((np.interp(time, time[known][1:], amplitude) * tone).real)


def _running_median(values: Floats) -> Floats:
    return np.asarray(np.median(sliding_window_view(np.pad(values, _ROWS // 2, mode="reflect"), _ROWS), axis=1))


def _quick(changes: Floats) -> Floats:
    return changes - _running_median(changes)


def _weights(changes: Floats) -> Floats:
    """Cauchy's, so that the rows in which the rig itself leaps count for little."""
    usual = 4 * np.median(np.abs(changes))
    return np.asarray(usual**2 / (usual**2 + changes**2) if usual else np.zeros(len(changes)))
