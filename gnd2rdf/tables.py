"""Access to the tables in `mappings/` and the shapes in `shapes/`."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries both folders inside the package; a checkout has them at the top level.
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

MAPPINGS = _ROOT / "mappings"
SHAPES = _ROOT / "shapes"


@cache
def table(name: str) -> tuple[dict[str, str], ...]:
    """The rows of a tab-separated table. Lines that open with # are comments."""
    text = (MAPPINGS / f"{name}.tsv").read_text(encoding="utf-8")
    header, *rows = (
        line.split("\t") for line in text.split("\n") if line.strip() and not line.startswith("#")
    )
    return tuple(
        dict(zip(header, row + [""] * (len(header) - len(row)), strict=True)) for row in rows
    )
