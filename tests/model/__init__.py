"""Random sequences of requests, run against a real relay and against a model of its promises."""
