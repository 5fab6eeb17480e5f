"""From bytes to Tables, with one file for each format. `detect` tells which one a file has."""
