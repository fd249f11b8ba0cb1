"""The phones that the virtual handset can be, and numbers that suit the network."""

from typing import NamedTuple

import phonenumbers

from mmscodecs.addresses import Numbering


class PhoneModel(NamedTuple):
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
    """Up to nine local numbers, of the length that is usual in the country."""
    example = phonenumbers.example_number_for_type(
        numbering.country, phonenumbers.PhoneNumberType.MOBILE
    )
    usual = f"+{example.country_code}{example.national_number}" if example else "+15555550100"
    prefix = min(numbering.local_prefixes, key=len, default=usual[:-4])
    room = max(len(usual) - len(prefix), 1)
    return [prefix + str(101 + index).rjust(room, "0")[-room:] for index in range(count)]
