"""What a failure to send a mail means: whether trying again can help."""

import re
import smtplib
from enum import Enum, auto


class Failure(Enum):
    # The server is away or busy.
    TEMPORARY = auto()
    # It will not take mail from this installation, which the operator can mend.
    SETUP = auto()
    # It will not take this mail, or for this address.
    PERMANENT = auto()


# Servers often keep their objection to the sender until RCPT or DATA, and their codes for it
# differ, so the words count too. 5.1.7 and 5.1.8 are a bad sender's address.
_ABOUT_THE_SENDER = re.compile(
    r"\b5\.1\.[78]\b|sender|from address|relay(?! recipient table)|authenticat|not verified"
    r"|sending (limit|quota)|client host|helo",
    re.IGNORECASE,
)
_AUTHENTICATION_CODES = (530, 534, 535, 538)


def classify(error: Exception) -> Failure:
    if isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code >= 500:
        return Failure.SETUP
    if reply := _smtp_reply(error):
        code, text = reply
        if code < 500:
            return Failure.TEMPORARY
        without_addresses = re.sub(r"\S+@\S+", "", text)
        if code in _AUTHENTICATION_CODES or _ABOUT_THE_SENDER.search(without_addresses):
            return Failure.SETUP
        return Failure.PERMANENT
    # Imported late: it loads `requests`, which would slow the start of every command.
    from anymail.exceptions import AnymailAPIError, AnymailInvalidAddress, AnymailRecipientsRefused

    if isinstance(error, (AnymailRecipientsRefused, AnymailInvalidAddress)):
        return Failure.PERMANENT
    if isinstance(error, AnymailAPIError):
        status = error.status_code
        if isinstance(error.response, dict):  # Amazon SES's, as botocore gives it.
            status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        return Failure.SETUP if status and status < 500 and status != 429 else Failure.TEMPORARY
    return Failure.TEMPORARY if isinstance(error, OSError) else Failure.SETUP


def describe(error: Exception) -> str:
    if reply := _smtp_reply(error):
        return f"{reply[0]} {reply[1]}"
    return f"{type(error).__name__}: {error}"


def _smtp_reply(error: Exception) -> tuple[int, str] | None:
    text: str | bytes
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        ((code, text),) = error.recipients.values()
    elif isinstance(error, smtplib.SMTPResponseException):
        code, text = error.smtp_code, error.smtp_error
    else:
        return None
    return code, text if isinstance(text, str) else text.decode(errors="replace")
