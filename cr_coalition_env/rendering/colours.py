"""Colour numbers that stay with a coalition while members come and go."""

import itertools

from cr_coalition_env.game.partition import Partition

Colours = dict[tuple[int, ...], int]


def recolour(before: Colours, partition: Partition) -> Colours:
    """Number the colours of the coalitions of two or more.

    Each inherits from the earlier one that it overlaps most.
    """
    coalitions = [members for members in partition if len(members) > 1]
    earlier = {su: members for members in before for su in members}
    heirs = sorted(
        (-len(set(old) & set(new)), old, new)
        for new in coalitions
        for old in {earlier[su] for su in new if su in earlier}
    )
    colours: Colours = {}
    for _, old, new in heirs:
        if new not in colours and before[old] not in colours.values():
            colours[new] = before[old]
    taken = set(colours.values())
    unused = (number for number in itertools.count() if number not in taken)
    return {
        members: colours[members] if members in colours else next(unused) for members in coalitions
    }
