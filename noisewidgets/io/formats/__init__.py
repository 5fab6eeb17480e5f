"""From the bytes of each format to Tables. `detect` tells which format a file has."""
