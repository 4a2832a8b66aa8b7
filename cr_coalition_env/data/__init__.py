"""Users' positions, occupancy traces and power sweeps."""
