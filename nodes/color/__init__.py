"""Color spaces and color processing."""
