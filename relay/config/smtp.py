"""The `smtp` section."""

from proxylets.registry import Entry, RequestChain, ResponseChain
from proxylets.settings.mail import MailSettings


class SmtpSettings(MailSettings):
    request: RequestChain = Entry.chain("mm4_codec mm3_codec rate_limit mmserver")
    """The proxylets that each SMTP login, recipient and mail passes, in order."""
    response: ResponseChain = Entry.chain("mm4_codec mm3_codec")
    """The proxylets that then write the SMTP reply."""
