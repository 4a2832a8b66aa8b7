"""Running episodes: here, on workers, or from checkpoints."""
