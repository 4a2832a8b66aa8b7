"""The coalitional game: partitions, payoffs, switches and stability."""
