"""What a piece of text means: a number, a unit, a heading, a setting or a file's name."""
