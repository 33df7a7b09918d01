"""What `doctor` measures while it listens, and what it makes of that."""
