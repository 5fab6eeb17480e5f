"""What panels and viewers are made of: their base classes, fields, sliders and plots."""
