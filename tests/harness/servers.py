"""A real SMTP or HTTP server that prints each thing it receives as a line of JSON.

Usage: servers.py smtp|starttls|smtps|http|https ADDRESS PORT [CERTIFICATE KEY]

With TLS, the SMTP server takes mail only from relay:s3cret. The HTTP server never answers a path
that holds "hang", and answers one that holds "flaky" with 503 the first two times.
"""

import email.policy
import http.server
import json
import ssl
import sys
import threading

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

kind, address, port = sys.argv[1], sys.argv[2], int(sys.argv[3])
tls = None
if len(sys.argv) > 4:
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(*sys.argv[4:6])


def report(to, headers, body):
    headers = {name.lower(): str(value) for name, value in headers.items()}
    sys.stdout.write(json.dumps({"to": to, "headers": headers, "body": body}) + "\n")
    sys.stdout.flush()


class Mailbox:
    async def handle_DATA(self, server, session, envelope):
        if tls and not session.authenticated:
            return "530 Authentication required"
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        report(",".join(envelope.rcpt_tos), message, message.get_content().replace("\r\n", "\n"))
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"relay", b"s3cret"), handled=False)


class Endpoint(http.server.BaseHTTPRequestHandler):
    failures_left = 2

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if "hang" in self.path:
            threading.Event().wait()
        fails = "flaky" in self.path and Endpoint.failures_left > 0
        if fails:
            Endpoint.failures_left -= 1
        else:
            report(self.path, self.headers, body)
        self.send_response(503 if fails else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Server(http.server.ThreadingHTTPServer):
    def server_bind(self):
        """Without the base class's lookup of its own name."""
        http.server.socketserver.TCPServer.server_bind(self)


if kind.startswith("http"):
    web = Server((address, port), Endpoint)
    if tls:
        web.socket = tls.wrap_socket(web.socket, server_side=True)
    threading.Thread(target=web.serve_forever, daemon=True).start()
else:
    options = {
        "smtp": {},
        "starttls": {"tls_context": tls, "require_starttls": True},
        "smtps": {"ssl_context": tls, "auth_require_tls": False},
    }[kind]
    Controller(
        Mailbox(), address, port, server_hostname="mail", ready_timeout=30, authenticator=authenticate, **options
    ).start()
print("ready", flush=True)
sys.stdin.read()
