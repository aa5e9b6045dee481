"""Directions on the sphere, and the turn from the site's frame to an array's own.

Azimuth is anticlockwise from +x and elevation is up from the horizon, in radians. The two polarisations are the
spherical unit vectors: theta (vertical, towards falling elevation), then phi (horizontal, towards rising azimuth).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chanproc.channel import wrap_angle


def unit_vector(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
    """u = (cos el cos az, cos el sin az, sin el), as [3, ...]."""
    azimuth, elevation = np.broadcast_arrays(azimuth, elevation)
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def angles_of(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and elevation of vectors [3, ...] of any length."""
    x, y, z = vector
    return wrap_angle(np.arctan2(y, x)), np.arctan2(z, np.hypot(x, y))


def turned(matrix: np.ndarray, azimuth: ArrayLike, elevation: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and elevation of `matrix` @ u."""
    return angles_of(np.tensordot(matrix, unit_vector(azimuth, elevation), 1))


def tangents(azimuth: np.ndarray, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors [3, ...] towards rising azimuth and towards rising elevation."""
    sin, cos, rise = np.sin(azimuth), np.cos(azimuth), np.sin(elevation)
    return np.array([-sin, cos, np.zeros_like(sin)]), np.array([-rise * cos, -rise * sin, np.cos(elevation)])


@dataclass(frozen=True)
class Orientation:
    """How an array stands in the site's frame, in radians.

    Its own +x axis points to `azimuth` and `elevation`, and it is turned about that axis by `roll` (its +y side rises).
    """

    azimuth: float = 0.0
    elevation: float = 0.0
    roll: float = 0.0

    @property
    def matrix(self) -> np.ndarray:
        """R, whose columns are the array's axes in the site's frame."""
        side, up = tangents(np.asarray(self.azimuth), np.asarray(self.elevation))
        cos, sin = np.cos(self.roll), np.sin(self.roll)
        ahead = unit_vector(self.azimuth, self.elevation)
        return np.column_stack([ahead, cos * side + sin * up, cos * up - sin * side])

    @property
    def upright(self) -> bool:
        """Whether the array is turned about the vertical only."""
        return self.elevation == 0 and self.roll == 0


UNTURNED = Orientation()


@dataclass(frozen=True)
class OwnAngles:
    """Directions as a turned array sees them.

    `twist` is the angle from the site's polarisation basis to the array's. Each `*_slope` is [2, ...]: the derivative
    by the site's azimuth, then by its elevation.
    """

    azimuth: np.ndarray
    elevation: np.ndarray
    twist: np.ndarray
    azimuth_slope: np.ndarray
    elevation_slope: np.ndarray
    twist_slope: np.ndarray


def own_angles(orientation: Orientation, azimuth: np.ndarray, elevation: np.ndarray) -> OwnAngles:
    """Turn directions of the site into the array's frame: u' = R^T u."""
    zero, one = np.zeros_like(azimuth), np.ones_like(azimuth)
    if orientation.upright:
        slopes = np.array([one, zero]), np.array([zero, one]), np.array([zero, zero])
        return OwnAngles(azimuth - orientation.azimuth, elevation, zero, *slopes)
    back = orientation.matrix.T
    own_azimuth, own_elevation = turned(back, azimuth, elevation)
    own_side, own_up = tangents(own_azimuth, own_elevation)
    side = np.tensordot(back, tangents(azimuth, elevation)[0], 1)
    cos, sin = (side * own_side).sum(0), (side * own_up).sum(0)
    azimuth_slope = np.array([cos * np.cos(elevation), -sin]) / np.maximum(np.cos(own_elevation), 1e-9)
    elevation_slope = np.array([sin * np.cos(elevation), cos])
    twist_slope = np.array([np.sin(elevation), zero]) - np.sin(own_elevation) * azimuth_slope
    return OwnAngles(own_azimuth, own_elevation, np.arctan2(sin, cos), azimuth_slope, elevation_slope, twist_slope)


def to_site_basis(field: np.ndarray, twist: np.ndarray) -> np.ndarray:
    """Fields [port, 2, ...] in an array's own theta and phi, in those of the site.

    The derivative by `twist` is the same function at `twist + pi / 2`.
    """
    cos, sin = np.cos(twist), np.sin(twist)
    return np.stack([cos * field[:, 0] + sin * field[:, 1], cos * field[:, 1] - sin * field[:, 0]], axis=1)
