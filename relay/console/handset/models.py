"""The phones that the virtual handset can be, and numbers that suit the network."""

from typing import NamedTuple

from mmscodecs.addresses import Numbering, PrivateNumbering
from mmscodecs.national import example_mobile


class PhoneModel(NamedTuple):
    """A kind of phone, as the console offers it."""

    name: str
    product: str
    """Known by its User-Agent alone: nothing is fetched, and its copy can be rebuilt later."""

    @property
    def user_agent(self) -> str:
        return f"{self.product} (virtual handset)"


MODELS = {
    "image-rich": PhoneModel("Camera phone (Image Rich class)", "Profile/MIDP-1.0"),
    "video-rich": PhoneModel("Feature phone (Video Rich class)", "Profile/MIDP-2.0"),
    "windows-phone": PhoneModel("Windows Phone", "Windows Phone 8.1"),
    "iphone": PhoneModel("iPhone", "iPhoneOS/17.0"),
    "android": PhoneModel("Android", "Android-Mms/2.0"),
}


def trial_numbers(numbering: Numbering, count: int) -> list[str]:
    """Up to nine local numbers, of the country's usual length. A private plan gets four digits."""
    if isinstance(numbering, PrivateNumbering):
        usual, usual_prefix = "1000", "1"
    else:
        usual = example_mobile(numbering.country) or "+15555550100"
        usual_prefix = usual[:-4]
    prefix = min(numbering.local_prefixes, key=len, default=usual_prefix)
    room = max(len(usual) - len(prefix), 1)
    numbers = (prefix + str(101 + index).rjust(room, "0")[-room:] for index in range(10))
    return sorted(numbers, key=numbering.short_codes.__contains__)[:count]
