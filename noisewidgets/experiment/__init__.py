"""The state that the widgets share: its settings, remembered results, files and code. It holds no widget."""
