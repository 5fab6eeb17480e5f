"""A long text file that stays on disk: each of the parser's threads reads its own piece."""

from pathlib import Path
from typing import TypeAlias

_STRIDE = 1 << 14


class DiskText:
    """As much of the interface of `bytes` as the text parser uses."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, path.stat().st_size

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self.size)
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(max(stop - start, 0))

    def find(self, byte: bytes, start: int) -> int:
        for position in range(start, self.size, _STRIDE):
            if (found := self[position : position + _STRIDE].find(byte)) >= 0:
                return position + found
        return -1


Text: TypeAlias = bytes | DiskText
