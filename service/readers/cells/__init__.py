"""These modules turn cells into ids, numbers and times."""
