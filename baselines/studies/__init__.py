"""The paper's experiments, run under each interpretation of its model."""
