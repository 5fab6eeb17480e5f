"""Charts for any Dataset, worked out from its names, attributes and values."""
