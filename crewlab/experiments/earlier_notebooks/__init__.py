"""What the notebooks of earlier releases call, and today's do not. Users hold copies, so it must keep working."""
