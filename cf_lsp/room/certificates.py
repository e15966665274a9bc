"""Which certificate authorities are trusted: the system's, and those that variables name."""

import os
import ssl

_FILES = ("CURL_CA_BUNDLE", "SSL_CERT_FILE")
_FOLDERS = "SSL_CERT_DIR"
ADVICE = "If your company has its own certificate authority, set SSL_CERT_FILE to its certificate"


def client_context() -> ssl.SSLContext:
    """Return TLS settings that check a server's certificate and name. This reads files."""
    import truststore  # slow to load

    # Python alone does not look into the keychain of macOS, where a company puts its own.
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for name in _FILES:
        if file := os.environ.get(name):
            try:
                context.load_verify_locations(file)
            except OSError as error:
                cause = "it is not PEM" if isinstance(error, ssl.SSLError) else error.strerror
                raise OSError(f"cannot read the certificates in {name}, {file}: {cause}") from None
    for folder in filter(None, os.environ.get(_FOLDERS, "").split(os.pathsep)):
        context.load_verify_locations(capath=folder)
    return context
