"""A folder of its own, since the files beside a policy can hide libraries of the same name."""
