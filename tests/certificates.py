"""A certificate authority of the test's own, made with openssl."""

import shutil
import ssl
import subprocess

from tests.conftest import missing


class Authority:
    """It has signed one certificate, for `relay.test` and 127.0.0.1."""

    def __init__(self, folder):
        program = shutil.which("openssl") or missing("openssl")
        self.file, self.cert, self.key = (folder / f"{each}.pem" for each in ("ca", "cert", "key"))

        def make(*options):
            new = "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
            subprocess.run([program, *new.split(), *options], check=True, capture_output=True)

        own_key = folder / "ca-key.pem"
        make("-subj", "/CN=Company", "-keyout", own_key, "-out", self.file)
        make(
            *("-subj", "/CN=relay.test", "-keyout", self.key, "-out", self.cert),
            *("-CA", self.file, "-CAkey", own_key, "-addext", "basicConstraints=CA:FALSE"),
            *("-addext", "subjectAltName=DNS:relay.test,IP:127.0.0.1"),
        )

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.cert, self.key)
        return context
