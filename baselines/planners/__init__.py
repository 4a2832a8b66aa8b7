"""Functions from a game to a partition."""
