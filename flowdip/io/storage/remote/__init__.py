"""Bytes behind http(s) and s3 URLs. Nothing here is imported until a URL is given."""
