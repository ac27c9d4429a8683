"""The services that carry notifications, through Apprise. Their addresses are secrets."""

import hashlib
import logging
from collections.abc import Sequence

from heatward.errors import InputError
from heatward.modelling.times import local
from heatward.outbound.episodes import Notice
from heatward.site import Site

_MOST_IN_A_MESSAGE = 8


class Service:
    def __init__(self, site: Site, number: int, url: str) -> None:
        import apprise

        # Its log may repeat an address, or a server's answer that does.
        logging.getLogger("apprise").disabled = True
        self._site, self._apprise = site, apprise.Apprise()
        if not self._apprise.add(url):
            raise InputError(
                f"{site.path}: notify.urls.{number}: Apprise does not know this address; "
                'write one such as "ntfys://ntfy.sh/TOPIC" or "json://HOST/PATH"'
            )
        self.name = f"notify.urls.{number} ({self._apprise[0].service_name})"
        self.key = hashlib.sha256(url.encode()).hexdigest()[:8]

    def send(self, notices: Sequence[Notice]) -> bool:
        """One message for them all. It blocks until the service answers or times out."""
        title, body = compose(self._site, notices)
        tone = "failure" if any(each.urgent and not each.is_end for each in notices) else "info"
        return bool(self._apprise.notify(body, title, notify_type=tone, body_format="text"))


def services(site: Site) -> list[Service]:
    urls = site.notify.urls if site.notify else ()
    revealed = dict.fromkeys(url if isinstance(url, str) else url.reveal() for url in urls)
    return [Service(site, number, url) for number, url in enumerate(revealed, 1)]


def compose(site: Site, notices: Sequence[Notice]) -> tuple[str, str]:
    """The title and the body. If there are too many, the urgent and the newest are kept."""
    ranked = sorted(range(len(notices)), key=lambda at: (not notices[at].urgent, -at))
    lines = []
    for notice in (notices[at] for at in sorted(ranked[:_MOST_IN_A_MESSAGE])):
        when = local(notice.time_ms, site.zone)
        lines.append(_plain(f"{when:%Y-%m-%d %H:%M %Z}: {notice.title}. {notice.text}"))
    if left_out := len(notices) - len(lines):
        lines.append(f"And {left_out} more; see the console.")
    more = f" (and {len(notices) - 1} more)" if len(notices) > 1 else ""
    return _plain(f"{site.name}: {notices[ranked[0]].title}{more}"), "\n".join(lines)


def _plain(text: str) -> str:
    """A device's words must not add lines of their own."""
    return "".join(c if c.isprintable() else " " for c in text[:600]).strip()
