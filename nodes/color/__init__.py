"""Color spaces and color processing."""

__all__: list[str] = []
