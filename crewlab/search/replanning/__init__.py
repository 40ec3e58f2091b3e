"""An earlier plan on today's schedule: which pairings still fly, which are locked, and what has changed."""
