"""The cosine and wavelet transforms, and the JPEG model."""
