"""Playing episodes: here, on workers, or from saved parts."""
