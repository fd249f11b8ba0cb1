"""A plain proxylet with an option: `- limit_recipients.py:LimitRecipients: {most: 5}`."""

from proxylets import api


class LimitRecipients(api.Proxylet):
    class Options(api.Section):
        most: api.Count = 20

    async def on_request(self, exchange: api.Exchange) -> api.Verdict:
        request = exchange.request
        submit = request.submit if isinstance(request, api.Forward) else request
        if isinstance(submit, api.Submit) and len(set(submit.recipients)) > self.options.most:
            raise api.Refusal(api.Problem.DENIED, f"at most {self.options.most} recipients")
        return api.PROCEED
