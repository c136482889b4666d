"""The `kafka` section. Keys have kafka-python's names; None leaves the client's own default."""

import re
from typing import Annotated, Any, Literal

import msgspec

from shiftwatch.errors import SettingError
from shiftwatch.secret import Secret

Positive = Annotated[int, msgspec.Meta(ge=1)]
Count = Annotated[int, msgspec.Meta(ge=0)]

TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")


class Kafka(msgspec.Struct, frozen=True, kw_only=True):
    """Where Kafka is, how to sign in, and how often to commit."""

    bootstrap_servers: tuple[str, ...] = ("localhost:9092",)
    group_id: str = "shiftwatch"
    group_instance_id: str | None = None
    client_id: str = "shiftwatch"
    client_rack: str | None = None

    # shiftwatch's own. Each time is a judgement: shorter means more writes, and less to redo after a crash.
    commit_interval_ms: Annotated[
        int, msgspec.Meta(ge=1, description="How often progress is committed while there are no events.")
    ] = 2_000
    snapshot_min_age_ms: Annotated[
        int, msgspec.Meta(ge=0, description="The least time between two savings of a partition's streams.")
    ] = 20_000
    snapshot_max_age_ms: Annotated[
        int, msgspec.Meta(ge=0, description="The longest a stream stays unsaved. Keep it below retention.")
    ] = 3_600_000
    replication_factor: Annotated[
        int | None,
        msgspec.Meta(description="Of topics that shiftwatch creates. Default: the broker's."),
    ] = None

    # Security
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    ssl_cafile: str | None = None
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password: Secret | None = None
    ssl_crlfile: str | None = None
    ssl_ciphers: str | None = None
    ssl_check_hostname: bool | None = None
    sasl_mechanism: (
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI", "AWS_MSK_IAM"] | None
    ) = None
    sasl_plain_username: str | None = None
    sasl_plain_password: Secret | None = None
    sasl_oauth_token_file: str | None = None
    sasl_oauth_token_url: str | None = None
    sasl_oauth_client_id: str | None = None
    sasl_oauth_client_secret: Secret | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_cafile: str | None = None
    sasl_oauth_extensions: dict[str, str] | None = None
    sasl_kerberos_name: str | None = None
    sasl_kerberos_service_name: str | None = None
    sasl_kerberos_domain_name: str | None = None
    proxy_url: Secret | None = None

    # Connections. The idle time and the request timeout are Kafka's defaults. The other times are a judgement:
    # short, so that a worker soon notices a new topic, a dead broker or one that is back.
    api_version: tuple[Count, ...] | None = None
    bootstrap_timeout_ms: Positive = 3_000
    client_dns_lookup: Literal["use_all_dns_ips", "resolve_canonical_bootstrap_servers_only"] | None = None
    connections_max_idle_ms: Positive = 540_000
    max_in_flight_requests_per_connection: Annotated[int, msgspec.Meta(ge=1, le=5)] | None = None
    metadata_max_age_ms: Positive = 15_000
    receive_buffer_bytes: Positive | None = None
    receive_message_max_bytes: Positive | None = None
    reconnect_backoff_ms: Count | None = None
    reconnect_backoff_max_ms: Count = 2_000
    request_timeout_ms: Positive = 30_000
    retry_backoff_ms: Count = 20
    send_buffer_bytes: Positive | None = None

    # Consuming. `fetch_max_wait_ms` is Kafka's default. The sizes are a judgement of large batches against
    # memory. The group's times are a judgement too: under Kafka's (3 s, 300 s and 45 s), so that a dead
    # worker's partitions move sooner, at the risk of a rebalance after a long pause.
    auto_offset_reset: Literal["earliest", "latest"] = "earliest"
    enable_incremental_fetch_sessions: bool | None = None
    fetch_max_bytes: Positive = 16 << 20
    fetch_max_wait_ms: Count = 500
    fetch_min_bytes: Positive | None = None
    heartbeat_interval_ms: Positive = 1_000
    max_partition_fetch_bytes: Positive = 4 << 20
    max_poll_interval_ms: Positive = 120_000
    max_poll_records: Positive = 20_000
    session_timeout_ms: Positive = 15_000

    # Producing. A judgement: sizes above Kafka's defaults, since snapshots are large, and timeouts below them,
    # since readers of the alarms wait for a crashed worker's transaction to time out.
    batch_size: Positive = 256 << 10
    compression_type: Literal["gzip", "snappy", "lz4", "zstd"] | None = None
    delivery_timeout_ms: Positive | None = None
    linger_ms: Count = 10
    max_block_ms: Positive = 10_000
    max_request_size: Positive = 4 << 20
    retries: Positive | None = None
    transaction_timeout_ms: Positive = 10_000

    # The guarantees rest on these, so each takes one value.
    acks: Literal["all", -1] = "all"
    allow_auto_create_topics: bool = False
    check_crcs: bool = True
    enable_auto_commit: bool = False
    enable_idempotence: bool = True
    isolation_level: Literal["read_committed"] = "read_committed"

    def __post_init__(self) -> None:
        self._check_names()
        self._check_security()
        self._check_tokens()
        self._check_timeouts()
        for key, only in _FIXED.items():
            if getattr(self, key) != only:
                raise SettingError((key,), f"shiftwatch needs {str(only).lower()} here; leave the key out")
        if self.replication_factor is not None and self.replication_factor < 1:
            raise SettingError(("replication_factor",), "must be 1 or more")

    @property
    def servers(self) -> list[str]:
        """The bootstrap addresses, however they were grouped with commas."""
        return [part.strip() for given in self.bootstrap_servers for part in given.split(",")]

    def for_client(self, known: dict[str, Any]) -> dict[str, Any]:
        """The settings that a client with these defaults understands."""
        chosen = {key: value for key, value in msgspec.structs.asdict(self).items() if value is not None}
        return {key: chosen[key] for key in chosen.keys() & known} | {"bootstrap_servers": self.servers}

    def _check_names(self) -> None:
        for server in self.servers:
            address = _ADDRESS.fullmatch(server)
            if not address or int(address["port"] or 0) > 65535:
                raise SettingError(("bootstrap_servers",), "write each address as host:port, with no scheme")
        for key in ("group_id", "group_instance_id"):
            name = getattr(self, key)
            if name is not None and not TOPIC_NAME.fullmatch(name):
                raise SettingError((key,), "use only letters, digits, '.', '_' and '-'")

    def _check_security(self) -> None:
        sasl = self.security_protocol.startswith("SASL")
        if sasl and self.sasl_mechanism is None:
            raise SettingError(("security_protocol",), "also set sasl_mechanism, such as SCRAM-SHA-512")
        if self.sasl_mechanism and not sasl:
            raise SettingError(("sasl_mechanism",), "also set security_protocol: SASL_SSL or SASL_PLAINTEXT")
        if self.sasl_mechanism == "AWS_MSK_IAM" and self.security_protocol != "SASL_SSL":
            raise SettingError(("security_protocol",), "AWS_MSK_IAM needs SASL_SSL")
        needs_password = (self.sasl_mechanism or "").startswith(("PLAIN", "SCRAM"))
        if needs_password and not (self.sasl_plain_username and self.sasl_plain_password):
            raise SettingError(("sasl_mechanism",), "also set sasl_plain_username and sasl_plain_password")
        for key in ("ssl_cafile", "ssl_certfile"):
            if getattr(self, key) and not self.security_protocol.endswith("SSL"):
                raise SettingError((key,), "has no effect without security_protocol: SSL or SASL_SSL")

    def _check_tokens(self) -> None:
        given = [key for key in self.__struct_fields__ if key.startswith("sasl_oauth") and getattr(self, key)]
        if self.sasl_mechanism != "OAUTHBEARER":
            if given:
                raise SettingError((given[0],), "has no effect without sasl_mechanism: OAUTHBEARER")
        elif bool(self.sasl_oauth_token_file) == bool(self.sasl_oauth_token_url):
            raise SettingError(
                ("sasl_mechanism",), "also set either sasl_oauth_token_url or sasl_oauth_token_file"
            )
        elif self.sasl_oauth_token_url:
            if not re.fullmatch(r"https?://[^\s/]+\S*", self.sasl_oauth_token_url):
                raise SettingError(("sasl_oauth_token_url",), "must be an address that starts with https://")
            if not (self.sasl_oauth_client_id and self.sasl_oauth_client_secret):
                raise SettingError(
                    ("sasl_oauth_token_url",), "also set sasl_oauth_client_id and sasl_oauth_client_secret"
                )

    def _check_timeouts(self) -> None:
        for short, long in _ORDERED:
            if getattr(self, short) >= (limit := getattr(self, long)):
                raise SettingError((short,), f"must be less than {long}, which is {limit}")


_FIXED = {
    "allow_auto_create_topics": False,
    "check_crcs": True,
    "enable_auto_commit": False,
    "enable_idempotence": True,
}
_ORDERED = (
    ("heartbeat_interval_ms", "session_timeout_ms"),
    ("fetch_max_wait_ms", "request_timeout_ms"),
    ("request_timeout_ms", "connections_max_idle_ms"),
)
