"""Who is served: the built-in directory, and the handset that each subscriber last used.

It may import `database`. `external` reads the operator's own database through `semantic`.
"""
