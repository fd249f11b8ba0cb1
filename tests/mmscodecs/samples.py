"""What the files of ../shared/data/mm7 do not say themselves: their HTTP Content-Type."""

_NOKIA = "Nokia-mm-messageHandler-BoUnDaRy-=_-735647067"
_BOUNDARIES = {
    "spec": "NextPart_000_0125_01C19839.7237929064",
    "nokia": _NOKIA,
    "qualified": _NOKIA,
    "savon": "--==_mimepart_4d416ae62fd32_201a8043814c4724",
    "skycore": "mainBoundary",
    "cmcc": "--NextPart_0_2817_24856",
}


def mm7_content_type(path) -> str:
    if path.suffix == ".xml":
        return "text/xml"
    boundary = _BOUNDARIES[path.name.partition("-")[0]]
    return f'multipart/related; type="text/xml"; boundary="{boundary}"'
