"""The form of the standalone server's log."""

import json
import logging

from flask import has_request_context

from accessctl import clock
from accessctl.web.current import current_context
from accessctl.web.problems import refusals


class JsonLines(logging.Formatter):
    """What is logged during a request is one line of JSON, whatever text it quotes. Starts and commands stay plain."""

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        if record.name == refusals.name or not has_request_context():
            return text
        context = current_context()
        return json.dumps(
            {
                "time": clock.to_text(clock.now()),
                "level": record.levelname,
                "message": text,
                "actor": context.caller.email or None,
                "address": context.origin.address,
                "request_id": context.origin.request_id,
            }
        )
