"""The `store` section."""

from proxylets.units import Section


class StoreSettings(Section):
    pass
