"""Where tasks run, how many at once, and how far they have come."""
