"""Reads a recording, a block at a time, into the course of its LOS over time."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from chanproc.channel import BoolArray, Channel, ComplexArray, FloatArray, IntArray
from chanproc.delay.impulse import squared
from chanproc.delay.profile import timing_wanders, transform_size
from chanproc.delay.short_time import ShortTime, evenly_chosen
from chanproc.errors import NotEstimable
from chanproc.los.extraction import Arrivals, find_arrivals, separate
from chanproc.los.tracking import hold_through_blockage, per_snapshot, run_edges
from chanproc.stages.base import Inputs
from chanproc.stages.los.settings import LosSettings

_BLOCK_SAMPLES = 2**18
_MOST_FRAME_SAMPLES = 2**21
_MOST_TONES = 64
_MOST_NARROWBAND = 2**22
_FRAME_LENGTHS = (8, 1024)


@dataclass(frozen=True)
class Frames:
    """The sliding window of the spectrograms and of K."""

    length: int
    hop: int
    times: FloatArray
    interval: float

    @classmethod
    def of(cls, times: FloatArray | None, seconds: float) -> "Frames | None":
        if times is None or len(times) < 4 * _FRAME_LENGTHS[0]:
            return None
        interval = float(np.median(np.diff(times)))
        length = int(np.clip(min(round(seconds / interval), len(times) // 4), *_FRAME_LENGTHS))
        return cls(length, length // 4, times, interval)

    @property
    def starts(self) -> IntArray:
        return np.arange(0, len(self.times) - self.length + 1, self.hop)

    @property
    def middles(self) -> FloatArray:
        return (self.times[self.starts] + self.times[self.starts + self.length - 1]) / 2

    def short_time(self) -> ShortTime:
        return ShortTime(self.length, self.hop, self.times / self.interval)


@dataclass
class Course:
    """Series [snapshot, link]. Without a delay axis the whole signal stands in for the LOS."""

    frames: Frames | None
    gain: NDArray
    power: NDArray
    """The mean of |H|^2 over the tones."""
    squared_power: NDArray
    """The mean of |H|^4."""


@dataclass
class WidebandCourse(Course):
    edges: IntArray
    arrivals: Arrivals
    """For the runs between `edges`, as is `held`."""
    held: BoolArray
    delay: NDArray
    residual_power: NDArray
    residual_profile: FloatArray
    """[link, delay], the mean over the recording."""
    residual_spectra: list[NDArray] = field(default_factory=list)
    """Consecutive parts of the residual's spectrogram [frame, link, Doppler]."""


def _links(channel: Channel, start: int, stop: int) -> ComplexArray:
    return channel.read(start, stop).reshape(stop - start, -1, channel.shape[-1])


def _over_tones(values: FloatArray) -> FloatArray:
    present = np.isfinite(values)
    total = np.sum(values, axis=-1, where=present)
    return np.where(total > 0, total, np.nan) / np.maximum(present.sum(axis=-1), 1)


def narrowband_course(inputs: Inputs[LosSettings]) -> Course:
    """Of a very large recording only every few snapshots are kept."""
    channel = inputs.channel
    stride = -(-int(np.prod(channel.shape[:3])) // _MOST_NARROWBAND)
    parts = []
    for start, stop in channel.blocks(_BLOCK_SAMPLES):
        h = _links(channel, start, stop)[-start % stride :: stride]
        power = _over_tones(squared(h))
        gain = np.where(np.isfinite(power), h[..., 0], np.nan) if h.shape[-1] == 1 else np.sqrt(power)
        parts.append((gain, power, _over_tones(squared(h) ** 2)))
    times = None if channel.times is None else channel.times[::stride]
    return Course(Frames.of(times, inputs.settings.frame_s), *map(np.concatenate, zip(*parts, strict=True)))


def _arrivals(inputs: Inputs[LosSettings], edges: IntArray, spacing: float) -> Arrivals:
    channel, settings = inputs.channel, inputs.settings
    found = Arrivals(*np.full((3, len(edges) - 1, channel.shape[1] * channel.shape[2]), np.nan))
    step = max(1, _BLOCK_SAMPLES // int(np.diff(edges).max() * np.prod(channel.shape[1:])))
    reason = "no signal"
    for first in range(0, len(edges) - 1, step):
        own, runs = edges[first : first + step + 1], slice(first, first + step)
        inputs.progress(own[0] / edges[-1] / 2)
        h = _links(channel, own[0], own[-1])
        try:
            part = find_arrivals(h, spacing, own[:-1] - own[0], settings.path, settings.range_db)
        except NotEstimable as error:
            reason = str(error)
            continue
        if not inputs.warnings and timing_wanders(h[: own[1] - own[0]]):
            inputs.warn(
                "The profile moves along the delay axis from snapshot to snapshot, so part of the LOS stays in the "
                "residual. If each has its own timing, set `coherent: false` for this source; if a terminal moves, "
                "set los.average to 1."
            )
        found.delay[runs], found.noise[runs], found.uncertainty[runs] = part.delay, part.noise, part.uncertainty
    if np.isnan(found.noise).all():
        raise NotEstimable(reason)
    return found


def wideband_course(inputs: Inputs[LosSettings], spacing: float) -> WidebandCourse:
    """Two passes: one finds the delay of the LOS, the next its gain and the residual."""
    channel, settings, coherent = inputs.channel, inputs.settings, inputs.setup.coherent
    snapshots, rx, tx, tones = channel.shape
    edges = run_edges(snapshots, settings.average if coherent else 1, inputs.windows)
    arrivals, resolution = _arrivals(inputs, edges, spacing), 1 / (tones * spacing)
    track, held = arrivals.delay, np.zeros(arrivals.delay.shape, bool)
    if coherent and settings.path == "first":
        track, held = hold_through_blockage(arrivals.delay, resolution)
    frames = Frames.of(channel.times, settings.frame_s)
    series = (snapshots, rx * tx)
    course = WidebandCourse(
        frames=frames,
        gain=np.full(series, np.nan, np.complex64),
        power=np.full(series, np.nan),
        squared_power=np.full(series, np.nan),
        edges=edges,
        arrivals=arrivals,
        held=held,
        delay=np.full(series, np.nan, np.float32),
        residual_power=np.full(series, np.nan),
        residual_profile=np.zeros((rx * tx, transform_size(tones))),
    )
    short_time = frames.short_time() if frames and coherent else None
    chosen = evenly_chosen(tones, int(np.clip(_MOST_FRAME_SAMPLES // (rx * tx * _length(frames)), 4, _MOST_TONES)))
    for start, stop in channel.blocks(_BLOCK_SAMPLES):
        inputs.progress(0.5 + start / snapshots / 2)
        course.delay[start:stop] = per_snapshot(track, edges, np.arange(start, stop), resolution)
        residual = _add_block(course, channel, start, stop, settings.range_db)
        if short_time:
            spectra = squared(short_time.push(residual[..., chosen].reshape(stop - start, -1)))
            spectra = spectra.reshape(len(spectra), rx * tx, len(chosen), short_time.length)
            course.residual_spectra.append(_over_tones(spectra.swapaxes(2, 3)).astype(np.float32))
    course.residual_profile /= np.maximum(np.isfinite(course.gain).sum(axis=0), 1)[:, None]
    return course


def _length(frames: Frames | None) -> int:
    return frames.length if frames else 1


def _add_block(course: WidebandCourse, channel: Channel, start: int, stop: int, range_db: float) -> ComplexArray:
    """Fill in the series for these snapshots, and return their residual."""
    h, block = _links(channel, start, stop), slice(start, stop)
    power = squared(h)
    course.power[block], course.squared_power[block] = _over_tones(power), _over_tones(power**2)
    try:
        parts = separate(h, channel.offsets, course.delay[block], range_db)
    except NotEstimable:
        return np.full(h.shape, np.nan, complex)
    course.gain[block], course.residual_power[block] = parts.gain, _over_tones(squared(parts.residual))
    course.residual_profile += parts.residual_profile.sum(axis=0)
    return parts.residual
