from contextvars import ContextVar

# The ID of the request or task at hand, which ties its log lines to its audit entries.
current_request_id: ContextVar[str] = ContextVar("request_id", default="")
