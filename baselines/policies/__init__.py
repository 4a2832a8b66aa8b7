"""The baseline policies, one in each file. Most subclass `Baseline` and define `choose`."""
