"""What the gateway notes on mail and on messages, in order to know them later."""

from mmscodecs.message import Message

LOOP_HEADER = "X-Mmsrelay-Loop"
"""Every mail that leaves has it, with the relay's domain."""


def foreign_id(mail_id: str, sender: str, return_path: str) -> str:
    """A bounce goes to the return path, so that follows the id where it is not the sender."""
    return mail_id if return_path in ("", sender) else f"{mail_id} {return_path}"


def mail_id_of(message: Message) -> str:
    return message.foreign_id.partition(" ")[0]


def return_path_of(message: Message) -> str:
    return message.foreign_id.partition(" ")[2] or message.sender
