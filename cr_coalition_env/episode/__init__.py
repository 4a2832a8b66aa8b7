"""The engine, its rules, what an SU observes, and what is measured of an episode."""
