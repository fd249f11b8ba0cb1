"""What a handset can show, from its UAProf document or its User-Agent.

It converts nothing, and imports neither `images` nor `clips`.
"""
