"""A streamed proxylet: `- signature_scan.py:SignatureScan: {signature: EICAR-STANDARD}`."""

from typing import Any

from proxylets import api


class SignatureScan(api.Proxylet):
    class Options(api.Section):
        signature: str

    async def on_chunk(self, exchange: api.Exchange, chunk: bytes, state: dict[str, Any]) -> None:
        signature = self.options.signature.encode()
        window = state.get("tail", b"") + chunk  # the signature may straddle two chunks
        if signature in window:
            raise api.Refusal(api.Problem.CONTENT_REFUSED, "the content is not allowed")
        state["tail"] = window[-len(signature) :]
