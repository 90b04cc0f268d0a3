"""Finding, splitting and measuring the objects in an image."""
