"""`mmsrelay simulate`: a seeded population, as a trace or against a real relay."""
