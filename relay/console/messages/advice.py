"""What an operator can do about a failure. The most particular advice that fits is given."""

import re

from store import terms

_BY_REASON = {
    r"\bbarred\b": "If that is a mistake, unbar the number under Subscribers, or with `mmsrelay "
    "subscribers add NUMBER`. An external directory's bar is lifted in that directory.",
    "not registered": "Add the number under Subscribers, or with `mmsrelay subscribers add "
    "NUMBER`. To serve every number of this network, set `subscribers.unknown`.",
    "not of this network|no number of this network": "Check the number. If it is yours, add its "
    "range to `numbering`. If it is another operator's, add that operator to `peers`.",
    "not an address|no recipient": "The sender must correct the address.",
    "no known short code": "Check the short code. A VASP receives messages once it has a "
    "`short_code` and a `url` under `vasps`.",
    "e-mail, which is not relayed": "To send to e-mail addresses, set `smtp.smarthost`.",
    "cannot hide its sender": "The sender must send it again with their number shown.",
    "trusted_proxies": "If that client is your gateway, add its address to "
    "`identity.trusted_proxies`. If it is not, the phone is bypassing the gateway: check its APN.",
    r"has no \S+ header|more than once|not a phone number": "The gateway must give the "
    "subscriber's number, once, in the header that `identity.header` names. Check the gateway, "
    "and that the phone uses the MMS APN and not Wi-Fi.",
    "has no session|is not listed|does not know|no update for": "The relay does not know which "
    "phone has that IP address. Check the source named here, under `identity`, and that no NAT "
    "stands between the phone and the relay.",
    "message is not for": "The network named another subscriber than the recipient. Check that "
    "the phone's mobile data is on the same SIM, and that the gateway gives the right number.",
    "has no login": "The VASP must log in. Some clients first try with no login, which is "
    "harmless if their next try succeeds.",
    "password is wrong|login is wrong": "Compare the caller's login with its entry under `vasps` "
    "or `peers`.",
    "may not call from": "If that address is the VASP's, add it to its `allow` list.",
    "among the account's senders": "The VASP must send from its short code. If that sender is "
    "its own, add it to the VASP's `senders`.",
    "VASP's fetch_from": "If that address is the VASP's own, add its network to `fetch_from`.",
    "^MediaUrl .* cannot be fetched: (?!with it)": "The application must give a URL that answers "
    "from the relay's host, with no login.",
    "^not supported: .* this request takes": "The application must leave that parameter out. "
    "To send a file with curl, write `-F Media=@FILE`.",
    "requests a minute": "The sender may try again in a minute. The limit is `per_minute`, of "
    "`rate_limit` or of the VASP.",
    "today's quota": "The quota starts again at midnight UTC. It is the VASP's `daily_recipients`.",
    "are blocked": "If that is a mistake, take the address off the `blocklist`.",
    "credit cannot be checked": "Check the service that the `credit_check` proxylet calls.",
    "e-mail is not accepted from": "If that server is yours, add it to `smtp.accept_mail_from`. "
    "If it is an operator's, add it to that peer's `allow` list.",
    "relaying is denied": "Mail for a subscriber must be addressed to NUMBER@ your `smtp.domain`.",
    "larger than|too large": "The sender must send less. The limit is `limits.message_size`.",
    "expired or was withdrawn": "The phone asked too late. The sender must send it again.",
    "disk is nearly full": "Free some room on the disk of `data_dir`.",
    "store is unavailable": "Check the store and its disk with `mmsrelay doctor`.",
    "directory is unavailable": "Check the database at `subscribers.url` with `mmsrelay doctor`.",
    "internal error": "A proxylet has a fault. The log has its error, in a line of the same time.",
    "still being converted": "The phone usually tries again by itself. If not, use Resend.",
}
_BY_PROBLEM = {
    "wrong_path": "Check the MMSC address in the phone's APN settings, or the VASP's URL. If a "
    "phone was fetching, check `public_url`. The Chains page shows which paths are served.",
    "corrupt": "The client sent something that cannot be read. `mmsrelay inspect` decodes a "
    "capture of it.",
    "bad_value": "The sender must correct that field.",
    "unsupported": "The client asks for something that this chain does not offer. See Chains.",
    "content_refused": "The sender must change the content. The limits are under `limits`.",
    "bad_address": "The sender must correct the address.",
    "too_many_recipients": "The sender must split the list. The limits are under `limits`.",
    "unidentified": "Check how the caller is identified: `identity` for phones, `vasps` for VASPs.",
    "denied": "If it should have been allowed, look at the refusing proxylet under Chains.",
    "not_yours": "If it was a phone, the network may be giving the wrong subscriber's number.",
    "not_found": "The message is no longer kept, or never was. Act only if it recurs.",
    "too_late": "Nothing can be changed now. The sender may send a new message.",
    "temporary": "The sender may try again. If it recurs, run `mmsrelay doctor`.",
    "too_many": "The log has a line for each. If the client is not yours, block it.",
}
_HELD = {
    "^the subscriber is barred": _BY_REASON[r"\bbarred\b"],
    "^the subscriber is not registered": _BY_REASON["not registered"],
    "^the subscriber has no MMS": "If their phone has MMS, use Mark MMS under Subscribers.",
    r"^\S+ is no longer configured": "Put it back in the configuration, and reload.",
    r"^VASP \S+ has no url": "Give that VASP a `url`, and reload.",
    "^smtp.smarthost is not set": "Set `smtp.smarthost`, and reload.",
    "^push is outbox": "Give every relay on this store the same `push` section.",
    "^an SMS cannot go to": "Check the recipient's number.",
}
_BY_LINK = {
    terms.HANDSET: ("the SMSC", "`push`"),
    terms.MAIL: ("the mail server", "`smtp.smarthost`"),
    "vasp": ("the VASP", "its `url`"),
    "peer": ("the other operator", "its entry under `peers`"),
}
_REASONS = [(re.compile(pattern), advice) for pattern, advice in _BY_REASON.items()]

SILENT_PHONE = (
    "Check that the phone is on, with mobile data and the right MMS APN, and that it can reach "
    "`public_url`."
)
QUEUEING_GATEWAY = (
    "Look at the SMSC on Kannel's status page. Kannel sends what it holds once that is online; "
    "if it is, check the phone."
)
DEFERRING_PHONE = "The customer must tap the message, or turn on automatic download."
SEND_AGAIN = "The sender must then send it again."


def on_refusal(problem: str, reason: str) -> str:
    """For a request, or one recipient of it, that the relay turned away."""
    fitting = (advice for pattern, advice in _REASONS if pattern.search(reason))
    particular = "" if problem in ("wrong_path", "too_many") else next(fitting, "")
    return particular or _BY_PROBLEM.get(problem, "The Chains page shows what serves that path.")


def on_held(cause: str) -> str:
    """For what the relay itself did not send. Empty if the cause is a link's."""
    return next((advice for pattern, advice in _HELD.items() if re.search(pattern, cause)), "")


def destination(link: str) -> str:
    """Whom a link leads to, in words."""
    return _BY_LINK.get(link.partition(":")[0], (link, ""))[0]


def on_link(link: str) -> str:
    """For a link that does not take what it is sent."""
    whom, keys = _BY_LINK.get(link.partition(":")[0], (link, "its settings"))
    check = f"Check that {whom} is up, and check {keys} in the configuration."
    return f"{check} `mmsrelay doctor` tries the connection."
