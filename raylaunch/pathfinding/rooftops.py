"""Paths by the wave of the vertical plane, which `coverage` has too, and their share of the field.

Exact paths are right for flat ground and for one wedge. Where more comes near a path, the marched
wave takes over by degrees, and the exact paths that it holds fade out by as much.
"""

from typing import NamedTuple

import numpy as np

from raylaunch.pathfinding.diffracted import VisibleEdges
from raylaunch.pathfinding.path_sets import (
    PathSet,
    empty_routes,
    repeats_in,
    rows_of,
    stacked,
    with_fields,
)
from raylaunch_kernels.exact.chain_matching import ChainSearch, match_chains
from raylaunch_kernels.exact.fermat import SLIDE_COLUMNS
from raylaunch_kernels.exact.merging import ChainClaims, share_with_chains
from raylaunch_kernels.exact.rooftop_routes import RooftopJob
from raylaunch_kernels.exact.routes import Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.numerics.jit import in_python
from raylaunch_kernels.transport.scene import Scene, surroundings_of
from raylaunch_kernels.vertical.table import ROWS, SCRATCH_SHAPE
from raylaunch_maps.basics.surfaces import Floats


class Chains(NamedTuple):
    path_set: PathSet
    claims: ChainClaims


def rooftop_job(
    scene: Scene, far: Floats, count: int, more: int, stations: int = ROWS
) -> tuple[RooftopJob, Routes]:
    """A job for `count` routes, and room in each for the far end, crests and `more` vertices."""
    (x, y, z), rules = far.tolist(), scene.rules
    job = RooftopJob(
        (x, y, z),
        in_python(surroundings_of)(scene),
        np.empty(SCRATCH_SHAPE, np.float32, "F"),
        np.zeros((count, 2), complex),
        np.zeros(count),
        np.full((count, stations), -1, np.int32),
    )
    return job, empty_routes(count, 1 + rules.diffractions + more)


def over_roofs(
    world: World, scene: Scene, sent: VisibleEdges, received: VisibleEdges, floor: float
) -> Chains:
    """Paths by the chain, with reflections at one end or at none, and perhaps an edge there.

    One that cannot have the power `floor` is left without a field.
    """
    # Of a path that is found from both ends, the first counts. So that a link and its reverse
    # agree, that is the one from the higher end.
    ends = sorted((sent, received), key=lambda end: (-end.point)[::-1].tolist())
    room = 2 + sum(len(end.chain_branches) + len(end.roof_edges) + len(end.corners) for end in ends)
    job, routes = rooftop_job(scene, sent.point, room, world.rules.reflections + 1)
    lines, starts = np.empty((routes.kinds.shape[1], SLIDE_COLUMNS)), [0]
    by_branch, in_plane, reverse = (
        np.empty(room, np.int64),
        np.empty(room, bool),
        np.empty(room, bool),
    )
    for far, near in (ends, ends[::-1]):
        search = ChainSearch(
            near.chain_branches,
            near.roof_edges,
            near.corners,
            floor,
            lines,
            routes,
            by_branch,
            in_plane,
        )
        job, reverse[starts[-1] :] = job._replace(far=tuple(far.point.tolist())), near is sent
        starts.append(match_chains(world, job, search, near.views, starts[-1], near is sent))
    rows = np.arange(starts[2])
    rows = rows[(by_branch[rows] != 0) | (rows < starts[1])]
    path_set = with_fields(world, scene, rows_of(routes, rows), bulge=False)
    fields = job.fields[rows]
    path_set.waves.jones[:] *= np.where(
        reverse[rows, None, None], fields[..., None], fields[:, None]
    )
    claims = ChainClaims(job.shares[rows], job.crests[rows], by_branch[rows] == 0, in_plane[rows])
    return Chains(path_set, claims)


def merged(world: World, scene: Scene, exact: list[PathSet], chains: Chains) -> PathSet:
    """The exact paths and the chains, once each, and each with its share of what both have.

    The shortest exact path that a chain holds takes that chain's field, and keeps its own geometry.
    Paths that have no field left stay in the set.
    """
    both, claims = stacked([*exact, chains.path_set]), chains.claims
    lengths, jones = both.waves.lengths, both.waves.jones
    first, weights = len(lengths) - len(claims.shares), 1.0 - repeats_in(both)
    weights[first:] = claims.shares[:] = weights[first:] * claims.shares
    hashes, held = np.empty(len(lengths), np.uint64), np.empty(len(lengths), np.int64)
    homes = np.empty(len(claims.shares), np.int64)
    share_with_chains(
        world, scene.crests, both.routes, lengths, claims, hashes, held, weights, homes
    )
    jones *= weights[:, None, None]
    fields = jones[first:].copy()
    jones[first:] = 0
    np.add.at(jones, homes, fields)
    return both
