"""Several processes on one port: the supervisor, a worker, their IPC, and process tuning.

Only `worker`, which starts a relay, imports the service.
"""
