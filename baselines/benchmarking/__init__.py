"""The benchmark: its frozen tasks, how they are played, and the scorecard."""
