"""The cosine and wavelet transforms, and the JPEG model."""

__all__: list[str] = []
