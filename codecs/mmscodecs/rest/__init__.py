"""The REST API, which follows Twilio's Messages API: its paths, ids, forms and webhooks.

It may import only the rest of `mmscodecs`.
"""

API_VERSION = "2010-04-01"
PATH_MARK = f"/{API_VERSION}/"
"""Every path of the API holds this, and no path of another interface does."""
FORM = "application/x-www-form-urlencoded"


def messages_path(account: str) -> str:
    """Where an account posts its messages."""
    return f"{PATH_MARK}Accounts/{account}/Messages.json"
