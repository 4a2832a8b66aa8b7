"""The readers of users' positions, traces and sweeps. See docs/own-data.md."""

from cr_coalition_env.data.positions import read_positions
from cr_coalition_env.radio.network import set_position_reader

set_position_reader(read_positions)
