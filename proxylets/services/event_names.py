"""Every event that the relay writes to its log, with its meaning."""

REQUESTS = {
    "submit": "A handset, a VASP, a peer or an e-mail sent a message.",
    "forward": "A handset sent on a message without fetching it.",
    "retrieve": "A handset asked for a message. `cache` tells a hit from a miss.",
    "acknowledge": "A handset said that it has fetched, deferred or rejected a message.",
    "readreport": "A handset said that a message was read, or deleted unread.",
    "replace": "A VASP asked to change a message for those who have not fetched it.",
    "supersede": "A VASP sent a message to take the place of an earlier one.",
    "cancel": "A VASP asked to withdraw a message.",
    "cancelanswer": "A handset answered the relay's request to delete a message.",
    "mmboxstore": "A handset asked to keep a message in its MMBox.",
    "mmboxupload": "A handset uploaded a message to its MMBox.",
    "mmboxview": "A handset listed its MMBox.",
    "mmboxdelete": "A handset deleted messages from its MMBox.",
    "request": "Any other request: a web link, an SMTP step, a peer's report or response, "
    "a wrong path, or one that could not be decoded.",
}
DELIVERIES = {
    "notify": "A notification was pushed to a handset.",
    "web_link": "A web link was sent by SMS.",
    "send": "A message was sent to a VASP, a peer or the smarthost.",
    "delivery_report": "A delivery report was sent to a message's sender.",
    "read_report": "A read report was sent to a message's sender.",
    "sent_status": "A StatusCallback was told that its message is sent.",
    "cancel_status": "A StatusCallback was told that its message is cancelled.",
    "recall": "A handset was asked to delete a message that it had fetched.",
    "resend": "An MM4 mail was sent again, since the peer had not answered it.",
    "response": "An MM4 response was sent to a peer.",
}
THE_RELAY = {
    "started": "The relay is serving. It gives its addresses, its `data` folder and its `pid`.",
    "console": "The console's `url`. At the first start, that link also logs in.",
    "waiting": "The start waits for the store, for the given `reason`, and for `up_to` so long.",
    "reload": "The file was read again. `outcome` is `ok`, with the keys that `needs_restart`, "
    "or `refused`, with the `reason`.",
    "link": "A link went down, with the `reason`, or came `up` again.",
    "rerouted": "A delivery whose link has left the configuration was moved to another, `via`.",
    "precached": "Copies of a message were made ahead of time for so many handset `models`.",
    "worker_died": "A worker process ended with that `status`, and starts again in `restart_in`.",
    "stopping": "The relay is finishing its requests and sends before it exits.",
    "warning": "Something needs attention, such as a doubtful setting. `reason` says what.",
    "error": "Something failed. `reason` says what, and `error` and `at` name any exception.",
}
THE_CONSOLE = {
    "login": "Someone tried the token, with that `outcome`.",
    "logout": "A session was ended.",
    "content_viewed": "A message's content was shown.",
    "handset_send": "The virtual handset sent a message.",
    "admin_resend": "A message's notifications were queued again.",
    "admin_cancel": "A message was withdrawn.",
    "admin_subscriber": "A subscriber was registered, barred or marked.",
    "admin_flush": "The cache was emptied.",
}
EVENTS = REQUESTS | DELIVERIES | THE_RELAY | THE_CONSOLE
