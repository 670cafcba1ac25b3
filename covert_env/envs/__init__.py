"""The three shells round a batch of worlds: single, vector and multi-agent."""
