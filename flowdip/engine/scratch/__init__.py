"""What a run keeps on disk while it lasts, and how a later run takes that over."""
