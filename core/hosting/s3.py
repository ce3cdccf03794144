"""What `WATTLEDGER_STORAGE=storages.backends.s3.S3Storage` gives. It needs the `s3` extra."""

from typing import Any

from django.core.exceptions import ImproperlyConfigured

from core.limits import MAX_UPLOAD_BYTES

try:
    from boto3.s3.transfer import TransferConfig
    from botocore.config import Config
    from botocore.exceptions import ClientError
    from storages.backends import s3
except ImportError as error:
    raise ImproperlyConfigured("S3 needs an extra: pip install 'wattledger[s3]'") from error

# By itself botocore tries five times, for a minute each.
_PATIENCE = {"connect_timeout": 5, "read_timeout": 20, "retries": {"total_max_attempts": 2}}
_CHECKSUM_CHOICES = ("when_supported", "when_required")


class S3Storage(s3.S3Storage):
    """Takes `client_config` and `transfer_config` as JSON, and has time-outs by default."""

    def __init__(self, **options: Any) -> None:
        client, transfer = options.pop("client_config", {}), options.pop("transfer_config", {})
        super().__init__(**options)
        if not self.bucket_name:
            raise ImproperlyConfigured("Give a bucket_name.")
        try:
            self.client_config: Config = self.client_config.merge(Config(**_PATIENCE | client))
            # In one piece, since stores differ in the permissions that an upload in parts needs.
            whole = {"multipart_threshold": MAX_UPLOAD_BYTES + 1, "use_threads": self.use_threads}
            self.transfer_config = TransferConfig(**whole | transfer)
        except (TypeError, ValueError, AttributeError) as error:
            raise ImproperlyConfigured(f"client_config or transfer_config: {error}") from error
        _check(_PATIENCE | client)

    def _open(self, name: str, mode: str = "rb") -> Any:
        try:
            opened = super()._open(name, mode)
            opened.open()  # Downloads it. A store may allow a look at a file and refuse its bytes.
        except ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] == 403:
                raise PermissionError(f"The store answered 403 for {name}") from error
            raise
        return opened


def _check(client: dict[str, Any]) -> None:
    """botocore would find these faults only at the first upload."""
    for name, value in client.items():
        if name.endswith("_timeout") and not (type(value) in (int, float) and value > 0):
            raise ImproperlyConfigured(f"Give {name} as a number of seconds above 0.")
        if "_checksum_" in name and value not in _CHECKSUM_CHOICES:
            raise ImproperlyConfigured(f"Give {name} as {' or '.join(_CHECKSUM_CHOICES)}.")
