"""Who the phone is: `identifier` asks the sources that the `identity` section configures.

It may import `settings` and the lower packages.
"""
