"""Deals with HTTP proxies. gRPC sends every TCP connection through the environment's proxy, even a local connection."""

import os
import re

_LOCAL_ADDRESS = re.compile(
    r"""
    ((dns|ipv4|ipv6):(//[^/]*/)?)?                      # An optional gRPC scheme,
    (localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])    # a name or an address of this machine,
    (:\d+)?                                             # and an optional port;
    |unix.*:.*                                          # or else a Unix socket.
    """,
    re.IGNORECASE | re.VERBOSE,
)
_PROXY_VARIABLES = ("grpc_proxy", "https_proxy", "http_proxy")


def is_on_this_machine(address: str) -> bool:
    return bool(_LOCAL_ADDRESS.fullmatch(address))


def proxy_hint(address: str) -> str:
    """Return a sentence to append to an error if a proxy may be the cause, and otherwise an empty string.

    The sentence names the environment variable but not its value, because the value may hold a password.
    """
    variables = [name for name in _PROXY_VARIABLES if os.environ.get(name)]
    if not variables or is_on_this_machine(address):
        return ""
    return f". {variables[0]} is set, so gRPC goes through that proxy unless no_proxy names the server"
