"""What builds the manual as a site. `mkdocs.yml` has its settings. It is not installed."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
