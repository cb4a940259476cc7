"""How a path changes from the centres of two arrays to each pair of their elements."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from raylaunch.antennas.directions import polarisation_axes
from raylaunch.results.path_dataset import ends_of
from raylaunch.results.statistics import NS_PER_METRE
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, NOTHING, REFLECTION, TERMINAL
from raylaunch_maps.basics.surfaces import Floats


class ElementRays(NamedTuple):
    """Each path between each pair of elements, over [path, receiving element, sending element]."""

    extra_length: Floats  # metres
    scale: Any  # of the field
    departures: Floats
    arrivals: Floats


class _End(NamedTuple):
    """A path from one end up to its first vertex that is no reflection, unfolded into a line."""

    direction: Floats
    reach: Floats
    kind: Any
    axis: Floats  # of an edge there, or 0
    mirror: Floats  # takes a vector there into the unfolded frame


def plane(paths: xr.Dataset, sent: Floats, received: Floats) -> ElementRays:
    """Plane wavefronts. `sent` and `received` are the elements' offsets in metres."""
    departures, arrivals = ends_of(paths)
    extra_length = -(arrivals @ received.T)[:, :, None] - (departures @ sent.T)[:, None]
    return ElementRays(extra_length, 1.0, departures[:, None, None], arrivals[:, None, None])


def spherical(paths: xr.Dataset, sent: Floats, received: Floats) -> ElementRays:
    """Spherical wavefronts. Lengths are exact for reflections, for one edge and for scatterers."""
    length = (paths["delay_ns"].to_numpy() / NS_PER_METRE)[:, None, None]
    first, last = _ends(paths)
    # Where only mirrors lie between the ends, an element sees the other's image.
    images = np.einsum("pij,rj->pri", first.mirror, received)[:, :, None]
    lines = (length * first.direction[:, None])[:, None] + images - sent
    sizes = np.linalg.norm(lines, axis=-1)
    lines /= sizes[..., None]
    mirrored = ElementRays(sizes - length, length / sizes, lines, -lines @ first.mirror[:, None])
    bent = _by_edges_or_scatterers(first, last, length, sent, received, _one_edge(paths))
    if "model" in paths.attrs:  # in the single-bounce model, a field falls with the whole length
        bent = bent._replace(scale=length / (length + bent.extra_length))
    is_specular = (first.kind == TERMINAL)[:, None, None]
    return ElementRays._make(
        np.where(is_specular[..., None] if one.ndim == 4 else is_specular, one, other)
        for one, other in zip(mirrored, bent, strict=True)
    )


def _one_edge(paths: xr.Dataset) -> Any:
    return ((paths["diffractions"] == 1) & (paths["scatterings"] == 0)).to_numpy()[:, None, None]


def _ends(paths: xr.Dataset) -> tuple[_End, _End]:
    columns = [paths[name].to_numpy() for name in ("vertices", "interactions", "normals")]
    counts = (columns[1] != NOTHING).sum(axis=1, keepdims=True)
    back = np.arange(len(counts))[:, None], (counts - 1 - np.arange(columns[1].shape[1])).clip(0)
    departures, arrivals = ends_of(paths)
    return _end(departures, 1, *columns), _end(arrivals, -1, *(it[back] for it in columns))


def _end(direction: Floats, sense: int, vertices: Floats, kinds: Any, normals: Floats) -> _End:
    count = len(direction)
    reach, kind, axis = np.zeros(count), np.full(count, REFLECTION), np.zeros((count, 3))
    mirror = np.tile(np.eye(3), (count, 1, 1))
    for vertex in range(1, kinds.shape[1]):
        rows = np.flatnonzero(kind == REFLECTION)
        reach[rows] += np.linalg.norm(vertices[rows, vertex] - vertices[rows, vertex - 1], axis=1)
        kind[rows], normal = kinds[rows, vertex], normals[rows, vertex].astype(float)
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-30)
        # A crest of the rooftop chain lies level, and square to the path.
        level = polarisation_axes(np.einsum("pi,pij->pj", direction[rows], mirror[rows]))[:, 1]
        own = sense * normal * (kind[rows] == DIFFRACTION)[:, None]
        own += level * (kind[rows] == CREST)[:, None]
        axis[rows] = np.einsum("pij,pj->pi", mirror[rows], own)
        normal *= (kind[rows] == REFLECTION)[:, None]
        mirror[rows] @= np.eye(3) - 2 * normal[:, :, None] * normal[:, None]
    return _End(direction, reach, kind, axis, mirror)


def _offsets_about_vertex(end: _End, offsets: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """[path, element]: the steps away from the edge's line or the scatterer, and along the edge;
    the unit vectors towards it; and the change of the field with the distance from it."""
    lines = (end.reach[:, None] * end.direction)[:, None] - np.vstack([np.zeros(3), offsets])
    along = np.vecdot(lines, end.axis[:, None])
    lines -= along[..., None] * end.axis[:, None]
    radii = np.maximum(np.linalg.norm(lines, axis=-1), 1e-9)
    scale = (radii[:, :1] / radii[:, 1:]) ** np.where(end.axis.any(axis=1), 0.5, 1)[:, None]
    towards = lines[:, 1:] / radii[:, 1:, None]
    return radii[:, 1:] - radii[:, :1], along[:, 1:] - along[:, :1], towards, scale


def _by_edges_or_scatterers(
    first: _End, last: _End, length: Floats, sent: Floats, received: Floats, one_edge: Any
) -> ElementRays:
    """The rays of paths that diffract or scatter.

    A diffracted path is straight once it is turned about its edge into one plane. If it has only
    one edge, an offset at either end moves the point of diffraction for both.
    """
    moves = (
        [it[:, None] for it in _offsets_about_vertex(first, sent)],
        [it[:, :, None] for it in _offsets_about_vertex(last, received)],
    )
    extra_length, scale, directions = np.zeros(1), np.ones(1), []
    for end, (away, along, towards, change), other in zip(
        (first, last), moves, moves[::-1], strict=True
    ):
        cosine = np.vecdot(end.direction, end.axis)[:, None, None]
        across = length * np.sqrt(1 - cosine**2) + away + one_edge * other[0]
        along = length * cosine + along + one_edge * other[1]
        size, share = np.hypot(across, along), np.where(one_edge, 0.5, 1)
        extra_length = extra_length + share * (size - length)
        spreading = (length / size) ** (share * np.vecdot(end.axis, end.axis)[:, None, None] / 2)
        scale = scale * change * spreading
        heading = across[..., None] * towards + along[..., None] * end.axis[:, None, None]
        directions.append(heading / size[..., None])
    return ElementRays(extra_length, scale, *directions)
