"""What every proxylet is given: the log, metrics, routing, rates and background work.

From `proxylets`, it may import only `settings`.
"""
