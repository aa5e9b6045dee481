"""Synthetic scenes with known paths, and the means to score an estimate on them."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from chanproc.antennas.array import uca, ula
from chanproc.channel import SPEED_OF_LIGHT, tone_frequencies, wrap_angle
from chanproc.paths.synthesis import Paths, Sounder, synthesise
from chanproc.simulate.sounding import complex_gaussian

CARRIER = 5.2e9
WAVELENGTH = SPEED_OF_LIGHT / CARRIER
BANDWIDTH = 120e6
ONSET, DECAY = 80e-9, 50e-9


def sounder_of(snapshots=13, rx=16, tx=8, tones=193, bandwidth=BANDWIDTH):
    """A ring and a line with elements about 0.4 and 0.5 wavelengths apart; by default the usual record."""
    offsets = tone_frequencies(0.0, bandwidth / max(tones - 1, 1), tones)
    ring, line = uca(rx, WAVELENGTH * rx / 16, CARRIER), ula(tx, WAVELENGTH / 2, CARRIER)
    return Sounder(offsets, 4.1e-3 * np.arange(snapshots), ring, line)


def with_random_phases(rng, power, **values):
    return Paths((np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(power))))[:, None, None], values)


def scattered_paths(rng, count, span_db=25.0, doppler=30.0, latest=480e-9):
    """Paths that are uniform in every parameter, and in decibels."""
    return with_random_phases(
        rng,
        10 ** (-span_db * rng.random(count) / 10),
        delay=rng.uniform(ONSET, latest, count),
        doppler=doppler * rng.uniform(-1, 1, count),
        aoa=rng.uniform(-np.pi, np.pi, count),
        aod=rng.uniform(-1, 1, count),
    )


def clustered_paths(rng, clusters=5, members=6, doppler=30.0):
    """Clusters that fall by 25 dB/us, are 8 ns, 10 and 5 degrees wide, and hold paths over 15 dB."""
    centres, count = scattered_paths(rng, clusters, doppler=doppler, latest=380e-9).values, clusters * members
    widths = {"delay": 8e-9, "doppler": doppler / 6, "aoa": np.radians(10), "aod": np.radians(5)}
    values = {name: centres[name].repeat(members) + width * rng.normal(size=count) for name, width in widths.items()}
    return with_random_phases(rng, 10 ** (-2.5e6 * values["delay"] - 1.5 * rng.random(count)), **values)


def dense_multipath(rng, sounder, shape, onset=ONSET, decay=DECAY):
    """[*shape, tone] of unit power: closely spaced echoes whose power falls exponentially."""
    after = np.arange(0, 14 * decay, 0.3 / np.ptp(sounder.offsets))
    amplitudes = np.exp(-after / decay / 2)
    echoes = complex_gaussian(rng, (*shape, len(after))) * amplitudes / np.linalg.norm(amplitudes)
    return echoes @ np.exp(-2j * np.pi * np.outer(onset + after, sounder.offsets))


def record(rng, paths, sounder, snr_db=20.0, dense=0.0, frozen=False, per_tone=False):
    """H, with that share of dense multipath, and the power of its noise."""
    h = synthesise(paths, sounder, per_tone)
    power = np.mean(np.abs(h) ** 2) / (1 - dense)
    if dense:
        h = h + np.sqrt(dense * power) * dense_multipath(rng, sounder, (1 if frozen else len(h), *h.shape[1:3]))
    noise = power / 10 ** (snr_db / 10)
    return h + np.sqrt(noise) * complex_gaussian(rng, h.shape), noise


def pair_up(truth, found, gates):
    """The numbers of true and found paths that lie within all the gates of each other, and the errors by name."""
    errors = {name: found.values[name] - truth.values[name][:, None] for name in gates}
    errors = {name: wrap_angle(error) if name in ("aoa", "aod") else error for name, error in errors.items()}
    distance = np.nan_to_num(np.max([np.abs(errors[name]) / gate for name, gate in gates.items()], axis=0), nan=9)
    true, estimated = linear_sum_assignment(np.minimum(distance, 1.5))
    within = distance[true, estimated] <= 1
    true, estimated = true[within], estimated[within]
    return true, estimated, {name: error[true, estimated] for name, error in errors.items()}


def cramer_rao(paths, sounder, noise, steps, per_tone=False):
    """The bound on each parameter in `steps`, from a numerical Jacobian of the whole channel. For small records."""
    columns = []
    for number in range(len(paths)):
        one = paths.take([number])
        for name, step in steps.items():
            moved = (Paths(one.weights, one.values | {name: one.values[name] + s}) for s in (step, -step))
            columns.append(np.subtract(*(synthesise(each, sounder, per_tone) for each in moved)).ravel() / 2)
        for unit in np.eye(one.weights.size):
            response = synthesise(Paths(unit.reshape(one.weights.shape) + 0j, one.values), sounder, per_tone).ravel()
            columns += [response, 1j * response]
    jacobian = np.array(columns)
    bound = np.sqrt(np.linalg.inv(2 / noise * (jacobian.conj() @ jacobian.T).real).diagonal()).reshape(len(paths), -1)
    return {name: bound[:, k] * step for k, (name, step) in enumerate(steps.items())}


STEPS = {"delay": 1e-12, "doppler": 1e-2, "aoa": 1e-4, "aod": 1e-4}
HALF_CELLS = {"delay": 0.5 / BANDWIDTH, "doppler": 10.0, "aoa": np.radians(10), "aod": np.radians(7)}
