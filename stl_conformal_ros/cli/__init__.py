"""The `stl-conformal` command, one verb a file."""
