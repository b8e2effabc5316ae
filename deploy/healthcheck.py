"""The image's health check: exits with 0 if the server in this container is ready. The image has no curl."""

import http.client
import os
import ssl
import sys

# A platform may set this to an address such as tcp://HOST:PORT, which the server passes over too.
named = os.environ.get("INTRAWAVE_PORT", "").strip()
port = int(named) if named.isdecimal() else 8000
connection = http.client.HTTPConnection("127.0.0.1", port)
if os.environ.get("INTRAWAVE_TLS_CERT"):
    # The certificate is for the server's public name, and nothing secret is sent.
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection("127.0.0.1", port, context=unchecked)
try:
    connection.request("GET", "/readyz")
    reply = connection.getresponse()
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"no answer on port {port}: {error}")
sys.exit(None if reply.status == 200 else reply.read().decode())
