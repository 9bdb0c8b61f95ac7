"""The error codes of RST_STREAM and GOAWAY (RFC 9113, section 7)."""

UNPROCESSED = ("REFUSED_STREAM", "HTTP_1_1_REQUIRED")  # browsers send the request again

_NAMES = (
    *("NO_ERROR", "PROTOCOL_ERROR", "INTERNAL_ERROR", "FLOW_CONTROL_ERROR", "SETTINGS_TIMEOUT", "STREAM_CLOSED"),
    *("FRAME_SIZE_ERROR", "REFUSED_STREAM", "CANCEL", "COMPRESSION_ERROR", "CONNECT_ERROR", "ENHANCE_YOUR_CALM"),
    *("INADEQUATE_SECURITY", "HTTP_1_1_REQUIRED"),
)


def error_name(code: int) -> str:
    """Empty for the codes that mean no fault."""
    name = _NAMES[code] if code < len(_NAMES) else f"{code:#x}"
    return "" if name in ("NO_ERROR", "CANCEL") else name
