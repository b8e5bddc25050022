"""A real SMTP or HTTP server that prints each thing it receives as a line of JSON.

Usage: servers.py smtp|starttls|smtps|http|https ADDRESS PORT [CERTIFICATE KEY]

With TLS, the SMTP server takes mail only from relay:s3cret. It refuses the names in REFUSALS.
The HTTP server answers by the first word of the path; see `status`. It never answers /hang.
"""

import collections
import email.policy
import http.server
import json
import re
import ssl
import sys
import threading
import urllib.parse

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


REFUSALS = {
    "unrouteable": "550 Unrouteable address",
    "denied": "550 5.4.1 Recipient address rejected: Access denied",
    "greylisted": "451 4.7.1 Try again later",
}


class Mailbox:
    async def handle_RCPT(self, server, session, envelope, address, options):
        refusal = REFUSALS.get(address.partition("@")[0])
        if not refusal:
            envelope.rcpt_tos.append(address)
        return refusal or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if tls and not session.authenticated:
            return "530 Authentication required"
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        report(",".join(envelope.rcpt_tos), message, message.get_content().replace("\r\n", "\n"))
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"relay", b"s3cret"), handled=False)


def chat_status(headers, body: str, field: str, longest: int, types: dict[str, type]) -> int:
    """A chat server wants JSON with its own field for the text, and its other fields well typed."""
    try:
        message = json.loads(body)
    except ValueError:
        return 400
    text = message.get(field)
    is_sound = (
        headers["Content-Type"] == "application/json"
        and isinstance(text, str)
        and 0 < len(text) <= longest
        and all(isinstance(message.get(name, kind()), kind) for name, kind in types.items())
    )
    return 200 if is_sound else 400


def status(path: str, headers, body: str, earlier_tries: int) -> int:
    """The chat servers and ntfy follow their makers' documentation or source."""
    _, name, *rest = path.split("/")
    if name == "slack":
        return chat_status(headers, body, "text", 40000, {"blocks": list, "attachments": list, "channel": str})
    if name == "mattermost":
        return chat_status(headers, body, "text", 16383, {"props": dict, "priority": dict, "type": str})
    if name == "discord":
        return chat_status(headers, body, "content", 2000, {"allowed_mentions": dict, "flags": int, "embeds": list})
    if name == "push":
        return 200 if re.fullmatch(r"[-_A-Za-z0-9]{1,64}", "/".join(rest)) else 404
    if name == "flaky" and earlier_tries < 2:
        return 503
    if name == "busy" and earlier_tries < 1:
        return 429
    return {"deleted": 404, "forbidden": 403}.get(name, 200)


class Endpoint(http.server.BaseHTTPRequestHandler):
    tries: collections.Counter[str] = collections.Counter()

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path == "/hang":
            threading.Event().wait()
        code = status(self.path, self.headers, body, self.tries[self.path])
        self.tries[self.path] += 1
        if code == 200:
            report(self.path, self.headers, body)
        self.send_response(code)
        if code == 429:
            self.send_header("Retry-After", urllib.parse.unquote(self.path.rpartition("/")[2]))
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
