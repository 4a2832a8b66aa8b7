"""The paper's study, run again under both readings."""
