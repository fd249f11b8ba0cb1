"""The `smtp` section."""

from proxylets.registry import Entry, RequestChain, ResponseChain
from proxylets.settings.mail import MailSettings


class SmtpSettings(MailSettings):
    request: RequestChain = Entry.chain("mm4_codec mm3_codec rate_limit mmserver")
    response: ResponseChain = Entry.chain("mm4_codec mm3_codec")
