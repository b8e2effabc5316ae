"""Trusting the certificates of those that the server connects to."""

import ssl


def alike_on_every_python(context: ssl.SSLContext) -> ssl.SSLContext:
    """From 3.13 on, the default refuses an authority that states no key usage, as `openssl req -x509` makes them."""
    context.verify_flags = (context.verify_flags | ssl.VERIFY_X509_PARTIAL_CHAIN) & ~ssl.VERIFY_X509_STRICT
    return context
