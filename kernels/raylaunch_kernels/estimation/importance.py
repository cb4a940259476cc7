"""How much a score in each cell matters to the guide."""

from raylaunch_kernels.estimation.folding import Totals, power_in
from raylaunch_kernels.geometry.receivers import MEAN_PATH, PER_DENSITY, PER_VARIANCE, Receivers
from raylaunch_kernels.numerics.jit import ZERO, f32, per_index, shared, u32
from raylaunch_kernels.numerics.vectors import Array, rounded
from raylaunch_kernels.transport.tallies import PATH

# A path one spread from the cell's mean delay counts this much more than one at the mean.
_LATENESS = f32(0.6)
_LEAST_VARIANCE = f32(200)  # m² of path length


@shared
def _path_lengths(totals: Totals, cell: int, weight: float) -> tuple[float, float]:
    """Their mean and their variance."""
    exact, power = totals.exact, power_in(totals.exact, cell) * weight
    mean, square = exact[cell, PATH] * weight, exact[cell, PATH + 1] * weight
    for row in range(cell, u32(len(totals.moments)), u32(len(exact))):
        power += power_in(totals.moments, row)
        mean, square = mean + totals.moments[row, PATH], square + totals.moments[row, PATH + 1]
    if not power > 0.0:
        return ZERO, f32(1e12)
    return f32(mean / power), f32(max(square / power - (mean / power) ** 2, 0.0))


@per_index
def set_importance(
    index: int, receivers: Receivers, totals: Totals, weight: float, per_density: Array
) -> None:
    cell, importance = u32(index), receivers.importance
    importance[cell, PER_DENSITY] = rounded(per_density[cell])
    if len(totals.moments) > len(totals.exact) and per_density[cell] > ZERO:
        mean, variance = _path_lengths(totals, cell, weight)
        importance[cell, MEAN_PATH] = rounded(mean)
        importance[cell, PER_VARIANCE] = _LATENESS / rounded(variance + _LEAST_VARIANCE)
