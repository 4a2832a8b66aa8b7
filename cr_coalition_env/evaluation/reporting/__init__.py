"""What was measured, as statistics, tables, charts and files."""
