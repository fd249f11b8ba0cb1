"""What the relay keeps: messages and their queues, subscribers, charging records and caches.

It may import `mmscodecs` only.
"""
