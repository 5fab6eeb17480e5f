"""The one layer under every reader: from a file of any format to labelled columns of numbers.

- Bytes: `source`, `window`. `load` tells the format.
- Formats: `text` with `dialect`, `sheets`, `arrays`, `mdm`, `instruments`. Each gives `table.Table`s.
- From rows of cells to tables: `cells`, `rows`, `layout`, `header`, `body`. `choose` takes the one meant.
- What names mean: `labels`, `unit_text`, `conditions`. `pick` gives columns their roles and SI values.
- From rows to a sweep: `sweeps`, `grid`.
"""
