"""The server's certificate."""

import ssl
from pathlib import Path

from intrawave_service.errors import StartupError


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    """TLS 1.2 or later. Without `key`, the certificate's file holds the key too."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    holder = f"--tls-key {key}" if key else f"--tls-cert {certificate}"

    def refuse_to_prompt() -> str:
        raise StartupError(f"the key in {holder} has a passphrase: `openssl pkey -in FILE -out NEW` removes it")

    # OpenSSL has one message for every fault of either file, so the certificate is first tried alone.
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(certificate)
    except ssl.SSLError:
        raise StartupError(f"--tls-cert {certificate} holds no certificate in PEM form") from None
    try:
        context.load_cert_chain(certificate, key, refuse_to_prompt)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise StartupError(f"the key in {holder} is not that of the first certificate in {certificate}") from None
        if error.reason and error.reason != "PEM_LIB":
            cause = error.reason.lower().replace("_", " ")
            raise StartupError(f"--tls-cert {certificate} cannot be used ({cause}): get another") from None
        raise StartupError(f"{holder} holds no private key in PEM form: --tls-key names the file that does") from None
    return context
