"""The engine, its rules, what an SU observes, and how policies are played on it."""
