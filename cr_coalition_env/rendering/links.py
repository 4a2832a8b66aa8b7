"""The lines that join a coalition's members, bent so that they pass through nobody else."""

import numpy as np

_ALONG = np.linspace(0, 1, 80)[:, None]
_BULGES = [0, *(side * pixels for pixels in range(8, 97, 8) for side in (1, -1))]


def _spanning_tree(points: np.ndarray) -> list[tuple[int, int]]:
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths = 1 + np.linalg.norm(points[:, None] - points, axis=2)  # 0 would mean no edge
    return list(zip(*minimum_spanning_tree(lengths).nonzero(), strict=True))


def _arc(start: np.ndarray, end: np.ndarray, others: np.ndarray, room: float) -> np.ndarray:
    """Find the straightest arc that stays `room` from the others, or else the clearest one."""
    chord = end - start
    normal = np.array([-chord[1], chord[0]]) / max(1.0, float(np.hypot(*chord)))
    arcs = [
        start + _ALONG * chord + 4 * bulge * _ALONG * (1 - _ALONG) * normal for bulge in _BULGES
    ]

    def clearance(arc: np.ndarray) -> float:
        return np.linalg.norm(arc[:, None] - others, axis=2).min(initial=room)

    return arcs[0] if clearance(arcs[0]) >= room else max(arcs, key=clearance)


def links(points: np.ndarray, members: tuple[int, ...], room: float) -> list[np.ndarray]:
    """Make polylines that connect the members' points."""
    own = points[list(members)]
    others = np.delete(points, members, axis=0)
    return [_arc(own[a], own[b], others, room) for a, b in _spanning_tree(own)]
