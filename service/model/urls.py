"""URLs that may hold a password."""

import re
from urllib.parse import quote

_LOGIN = re.compile(r"(\w[\w+]*://|)(.*)@([^@]*)", re.DOTALL)
# Here the last `@` is in a socket's path, or in the value of one of Redis's parameters.
_NO_LOGIN = re.compile(r"^unix://([^/]*@)?/|[?&](\w*password|\w*name|ssl_\w+)=.*@")


def with_escaped_login(url: str) -> str:
    """Escape a login's `/`, `?` and `#`, which a parser would take for the host's end."""
    found = _LOGIN.fullmatch(url)
    if found is None or _NO_LOGIN.search(url):
        return url
    scheme, login, address = found.groups()
    return f"{scheme}{quote(login, safe=':%')}@{address}"


def without_secrets(url: str) -> str:
    """Remove a URL's user name, password and parameters, so that messages can show it."""
    address = with_escaped_login(url).partition("?")[0]
    return re.sub(r"^(\w[\w+]*://|)[^/]*@", r"\1", address)
