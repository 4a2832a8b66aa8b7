"""How a setting or a metric says which release added it, as `since=(0, 3)`.

Users could name metrics and attributes of their own from release 0.2 on. So the names that we had
then are reserved, and with any later name of ours the user's meaning wins. Columns stand in the
order of the releases, so that the older ones keep their places.
"""

Release = tuple[int, int]
FIRST_NAMES: Release = (0, 2)
