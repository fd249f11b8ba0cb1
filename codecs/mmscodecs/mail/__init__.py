"""MM3: messages as e-mail, and e-mail as messages.

It may import only the rest of `mmscodecs`.
"""
