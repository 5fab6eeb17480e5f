"""The one layer under every reader: from a file of any format to labelled columns of numbers.

`source` fetches the bytes. `text`, `sheets`, `arrays`, `mdm` and `instruments` each know a family of formats,
and `load` tells them apart. `layout`, `header` and `body` find the tables in rows of cells, and `choose` the one
that is meant. `labels`, `unit_text`
and `conditions` say what names mean, `pick` gives columns their roles, and `grid` lays rows out as a sweep.
"""
