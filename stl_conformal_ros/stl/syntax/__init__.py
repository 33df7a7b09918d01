"""The formula tree, and its forms as text."""
