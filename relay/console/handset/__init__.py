"""The virtual handset, which sends and receives inside the console.

It may import the console's routing and models, and `relay.clients`.
"""
