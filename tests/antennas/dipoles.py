"""Short dipoles, whose far field is known in closed form for every direction and orientation."""

import numpy as np

from chanproc.channel import SPEED_OF_LIGHT

CARRIER = 3e9
WAVELENGTH = SPEED_OF_LIGHT / CARRIER
POSITIONS = WAVELENGTH * np.array([[0.3, 0, 0.1], [-0.1, 0.3, -0.2], [-0.2, -0.3, 0.1], [0, 0.1, 0.3], [0, -0.1, -0.3]])
MOMENTS = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0.5j], [0.5, 1, 0], [1j, 0, 1]])


def fields(azimuth, elevation, frequency=CARRIER, turn=None):
    """[element, (theta, phi), ...]. The formulas also hold past the poles."""
    turn = np.eye(3) if turn is None else turn
    phi, theta = np.broadcast_arrays(azimuth, np.pi / 2 - np.asarray(elevation))
    radial = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    polar = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    lateral = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    phase = np.exp(2j * np.pi * frequency / SPEED_OF_LIGHT * np.tensordot(POSITIONS @ turn.T, radial, 1))
    return np.stack([phase * np.tensordot(MOMENTS @ turn.T, unit, 1) for unit in (polar, lateral)], axis=1)


def directions(count=60):
    rng = np.random.default_rng(0)
    return rng.uniform(-np.pi, np.pi, count), np.arcsin(rng.uniform(-1, 1, count))
