"""Playing an episode with a controller, and the metrics that score it."""
