"""The paper's study, run again under each reading."""
