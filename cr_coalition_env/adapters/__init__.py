"""What a trainer needs and lacks. Each module needs its own extra."""
