"""The thin views of the engine, and their registration."""
