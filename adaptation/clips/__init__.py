"""Sound and video, through ffmpeg.

It may import the rest of `adaptation`.
"""
