import json
import logging
import subprocess
import sys

from shiftwatch.telemetry.logs import PlainFormatter, RepeatFilter


def record(created=0.0, line=1, message="hello"):
    fields = {"name": "shiftwatch.test", "levelname": "INFO", "msg": message}
    return logging.makeLogRecord(fields | {"created": created, "lineno": line})


def test_a_flood_is_cut_off_and_counted_without_silencing_other_statements():
    limit = RepeatFilter(burst=3, period=60)
    assert [limit.filter(record(second)) for second in range(10)] == [True] * 3 + [False] * 7
    assert limit.filter(record(10, line=2))
    later = record(61)
    assert limit.filter(later)
    assert PlainFormatter().format(later).endswith("hello (7 similar messages were left out)")


def test_a_stream_name_cannot_start_a_line_or_steer_the_terminal():
    line = PlainFormatter().format(record(message="a\nb\x1b[2J"))
    assert line == r"1970-01-01T00:00:00.000Z INFO    a\nb\x1b[2J"


def test_json_logs_hold_exceptions_and_leave_out_the_chatter_of_libraries():
    script = """if True:
        import logging
        from shiftwatch import logs
        from shiftwatch.settings.log import Log
        logs.configure(Log(level="debug", format="json"))
        logging.getLogger("kafka").info("sasl_plain_password=...")
        logging.getLogger("shiftwatch.x").debug("line %d", 1, exc_info=KeyError("k"))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    [line] = map(json.loads, done.stderr.splitlines())
    assert (line["level"], line["message"], line["exception"]) == ("debug", "line 1", "KeyError: 'k'")
    assert done.stdout == ""
