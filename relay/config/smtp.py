"""The `smtp` section."""

from proxylets.mail_settings import MailSettings
from proxylets.registry import Entry, RequestChain, ResponseChain


class SmtpSettings(MailSettings):
    request: RequestChain = Entry.chain("mm4_codec mm3_codec rate_limit mmserver")
    response: ResponseChain = Entry.chain("mm4_codec mm3_codec")
