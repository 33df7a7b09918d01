"""Computing the measures that a rule reads, such as `pace()` and `distance(person)`."""
