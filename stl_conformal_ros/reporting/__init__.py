"""Models and their figures, for people: as text, as JSON and as a page."""
