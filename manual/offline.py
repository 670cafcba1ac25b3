"""Search in a site that is opened from a folder.

There a browser lets a page load scripts, but not fetch the index or start a worker from a file.
So we wrap both in scripts. The theme's own `offline` plugin would load one from the network.
"""

import json
from pathlib import Path

SCRIPT = "search/offline.js"

_START_FROM_TEXT = """\
if (location.protocol === "file:") {
  const script = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker {
    constructor() {
      super(script);
    }
  };
}
"""


def write_search_scripts(site: Path) -> None:
    """Write the index, under the name that the theme looks for, and the theme's one worker."""
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    (site / SCRIPT).write_text(_START_FROM_TEXT % json.dumps(worker.read_text("utf-8")), "utf-8")
