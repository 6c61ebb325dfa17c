"""Orbitals over their molecule as PNG pictures, seen from above the molecule's plane. Lengths are in bohr."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter, zoom

from ...data.elements import covalent_radius
from ...data.units import BOHR_ANGSTROM
from ...runtime.extras import require
from ...runtime.resources import Resources

_SPACING, _MARGIN, _PIXELS = 0.3, 3.0, 620
_ENCLOSED = 0.8
"""The share of the orbital's density that lies within the surface."""
_TILT = np.radians(22)
"""The tilt of the view. Exactly from above, one lobe of a π orbital would hide the other."""
_PHASES = np.array([[0.13, 0.45, 0.80], [0.93, 0.52, 0.12]])
_OPACITY = 0.8
_ELEMENTS = {"H": (0.9, 0.9, 0.9), "C": (0.4, 0.4, 0.4), "N": (0.2, 0.3, 0.9), "O": (0.9, 0.15, 0.15)}
_ELEMENTS |= {"F": (0.5, 0.85, 0.4), "Cl": (0.2, 0.75, 0.2), "S": (0.9, 0.8, 0.2), "B": (1.0, 0.7, 0.7)}
_OTHER, _LIGHT = (0.65, 0.4, 0.7), np.array([-0.3, 0.4, 0.87])
_BALL, _STICK, _LONGEST_BOND = 0.5, 0.17, 1.25
"""The sizes of a ball, of a stick and of the longest bond. The first and the last are multiples of covalent radii."""


def _axes(positions: np.ndarray) -> np.ndarray:
    """The unit vectors to the screen's right, up and towards the viewer, as rows. They keep a molecule's handedness."""
    axes = np.linalg.eigh(np.cov(positions.T))[1].T[::-1].copy()
    axes[2] = np.cross(axes[0], axes[1])
    cos, sin = np.cos(_TILT), np.sin(_TILT)
    return np.asarray(np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]) @ axes)


def _shade(normals: np.ndarray) -> np.ndarray:
    return np.asarray(0.45 + 0.6 * np.clip(normals @ _LIGHT / np.linalg.norm(normals, axis=-1), 0, 1))[..., None]


def _balls_and_sticks(
    symbols: Sequence[str], on_screen: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The colour [x, y, rgb] and the height of each pixel. A stick is a row of small balls."""
    colour, height = np.ones((len(x), len(y), 3)), np.full((len(x), len(y)), -np.inf)
    radii = np.array([covalent_radius(symbol) for symbol in symbols]) / BOHR_ANGSTROM
    balls = [
        (place, max(_BALL * radius / 1.5, 0.26), symbol) for place, radius, symbol in zip(on_screen, radii, symbols)
    ]
    bonded = np.linalg.norm(on_screen[:, None] - on_screen, axis=2) < _LONGEST_BOND * (radii[:, None] + radii)
    for a, b in np.argwhere(bonded & ~np.eye(len(on_screen), dtype=bool)):
        balls += [
            (on_screen[a] + t * (on_screen[b] - on_screen[a]), _STICK, symbols[a]) for t in np.linspace(0.08, 0.5, 24)
        ]
    for centre, radius, symbol in balls:
        box = tuple(slice(*np.searchsorted(axis, [c - radius, c + radius])) for axis, c in zip((x, y), centre))
        dx, dy = np.meshgrid(x[box[0]] - centre[0], y[box[1]] - centre[1], indexing="ij")
        dz = np.sqrt(np.maximum(radius**2 - dx**2 - dy**2, 0))
        front = (dz > 0) & (centre[2] + dz > height[box])
        height[box][front] = centre[2] + dz[front]
        colour[box][front] = _shade(np.stack([dx, dy, dz], axis=-1)[front]) * _ELEMENTS.get(symbol, _OTHER)
    return colour, height


def orbital_pictures(
    symbols: Sequence[str], positions: np.ndarray, values_at: Callable[[np.ndarray], np.ndarray], resources: Resources
) -> list[bytes]:
    """The PNG files of some orbitals' isosurfaces. `values_at` gives them as [point, orbital], for [point, xyz]."""
    axes, centre = _axes(positions), positions.mean(axis=0)
    on_screen = (positions - centre) @ axes.T
    grid = [np.arange(low - _MARGIN, high + _MARGIN, _SPACING) for low, high in zip(on_screen.min(0), on_screen.max(0))]
    points = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1) @ axes + centre
    values = np.reshape(resources.map(values_at, points.reshape(len(points), -1, 3)), (*points.shape[:3], -1))
    # Cubic splines take each axis from the grid to the pixels.
    factor = _PIXELS / max(values.shape[:2])
    across, up = (zoom(np.eye(count, dtype=np.float32), (factor, 1), order=3) for count in values.shape[:2])
    x, y = (np.linspace(axis[0], axis[-1], len(pixels)) for axis, pixels in zip(grid, (across, up)))
    molecule = _balls_and_sticks(symbols, on_screen, x, y)

    def picture(orbital: np.ndarray) -> bytes:
        return _picture(
            across @ orbital[::-1] @ up.T, _level(orbital), (x[1] - x[0], y[1] - y[0]), grid[2][-1], *molecule
        )

    return resources.map(picture, values.transpose(3, 2, 0, 1).copy())


def _level(values: np.ndarray) -> float:
    squares = np.sort(values.ravel().astype(float) ** 2)[::-1]
    return float(np.sqrt(squares[np.searchsorted(np.cumsum(squares), _ENCLOSED * squares.sum())]))


def _picture(
    layers: np.ndarray, level: float, pixel: tuple[float, float], top: float, colour: np.ndarray, height: np.ndarray
) -> bytes:
    """The PNG file of one orbital over the molecule's `colour`. Its layers [z, x, y] run down from the height `top`."""
    inside = np.abs(layers[1:]) > level
    hit, first = inside.any(axis=0), inside.argmax(axis=0)[None]

    def at_the_surface(array: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        outer, inner = (np.take_along_axis(array, first + n, 0)[0] for n in (0, 1))
        return np.asarray(outer + share * (inner - outer))

    outer, inner = at_the_surface(layers, 0.0), at_the_surface(layers, 1.0)
    share = np.clip((np.sign(inner) * level - outer) / np.where(inner == outer, 1, inner - outer), 0, 1)
    steps = -_SPACING, *pixel
    derivatives = [at_the_surface(np.gradient(layers, step, axis=n), share) for n, step in enumerate(steps)]
    normals = -np.sign(inner)[..., None] * np.stack([derivatives[1], derivatives[2], derivatives[0]], axis=-1) + 1e-12
    front = hit & (top - _SPACING * (first[0] + share) > height)
    lobes = _shade(normals) * _PHASES[(inner < 0).astype(int)]
    colour = colour + _OPACITY * front[..., None] * (lobes - colour)
    picture = np.clip(gaussian_filter(colour, (0.6, 0.6, 0)), 0, 1).transpose(1, 0, 2)[::-1]
    require("matplotlib.image").imsave(file := io.BytesIO(), picture.copy(), format="png", metadata={"Software": None})
    return file.getvalue()
