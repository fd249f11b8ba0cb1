"""MM3: messages as e-mail, and e-mail as messages."""
