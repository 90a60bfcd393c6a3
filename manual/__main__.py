"""The command behind scripts/docs."""

from __future__ import annotations

from pathlib import Path

from .tables import filled

for path in sorted(Path("docs/reference").glob("*.md")):
    if (text := filled(before := path.read_text())) != before:
        path.write_text(text)
        print(f"wrote {path}")
