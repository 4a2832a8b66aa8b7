"""The lines that join a coalition's members, bent so that they pass through nobody else."""

from collections.abc import Iterator

import numpy as np

_ALONG = np.linspace(0, 1, 40)
_BULGES = np.array([0, *(side * pixels for pixels in range(8, 97, 8) for side in (1, -1))])


def _spanning_tree(points: list[complex]) -> Iterator[tuple[complex, complex]]:
    """Prim's algorithm. SciPy's takes longer to check its input than a frame takes to draw."""
    nearest = dict.fromkeys(range(1, len(points)), points[0])
    while nearest:
        new = min(nearest, key=lambda each: abs(points[each] - nearest[each]))
        yield nearest.pop(new), points[new]
        for each, point in nearest.items():
            if abs(points[each] - points[new]) < abs(points[each] - point):
                nearest[each] = points[new]


def _arc(start: complex, end: complex, others: np.ndarray, room: float) -> np.ndarray:
    """Find the straightest arc that stays `room` from the others, or else the clearest one."""
    normal = 1j * (end - start) / max(1.0, abs(end - start))
    for bulges in (_BULGES[:1, None], _BULGES[:, None]):  # most lines can be straight
        arcs = start + _ALONG * (end - start) + 4 * bulges * _ALONG * (1 - _ALONG) * normal
        clearances = np.abs(arcs[..., None] - others).min(axis=(1, 2), initial=room)
        if clearances.max() == room:
            break
    best = arcs[clearances.argmax()]
    return np.column_stack([best.real, best.imag])


def links(points: np.ndarray, members: tuple[int, ...], room: float) -> list[np.ndarray]:
    """Make polylines that connect the members' points."""
    if len(members) == 1:
        return []
    plane = points @ (1, 1j)
    others = np.delete(plane, members)
    return [_arc(*ends, others, room) for ends in _spanning_tree(plane[list(members)].tolist())]
