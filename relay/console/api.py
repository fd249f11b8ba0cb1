"""The API's routes. Their models are in `models`, and `route` says how a handler is written."""

from relay.console import caches, contents, directory, explain, login, messages, status
from relay.console.route import Route

LOG_IN = Route("POST", "/login", login.log_in)
ROUTES = [
    LOG_IN,
    Route("POST", "/logout", login.log_out),
    Route("GET", "/overview", status.overview),
    Route("GET", "/messages", messages.search),
    Route("GET", "/messages/{id}", messages.show),
    Route("GET", "/messages/{id}/recipients", messages.recipients),
    Route("GET", "/messages/{id}/parts", contents.original),
    Route("GET", "/messages/{id}/parts/{part}", contents.original_part),
    Route("GET", "/messages/{id}/copy", contents.copy),
    Route("GET", "/messages/{id}/copy/{part}", contents.copy_part),
    Route("POST", "/messages/{id}/resend", messages.resend),
    Route("POST", "/messages/{id}/cancel", messages.cancel),
    Route("GET", "/cache", caches.cache),
    Route("POST", "/cache/flush", caches.flush),
    Route("GET", "/links", status.links),
    Route("GET", "/subscribers", directory.subscribers),
    Route("GET", "/explain", explain.explain),
    Route("PUT", "/subscribers/{number}", directory.set_subscriber),
    Route("GET", "/vasps", directory.vasps),
    Route("GET", "/config", status.config),
    Route("POST", "/reload", status.reload),
]
